import * as z from "zod";
import type { RepoConfig } from "../../shared/config/repo-config.ts";
import { digest } from "../../shared/digest.ts";
import { environmentCandidates } from "../../shared/environment/candidates.ts";
import { checkTimeoutMs } from "../../shared/pipeline/context/sandbox-jobs.ts";
import type { BaseSandbox } from "../../shared/pipeline/context/try-environment.ts";
import { createPathGuard } from "../../shared/workspace/path-guard.ts";
import type { Host } from "../host/host.ts";
import { withBaseSandbox } from "../job/base-sandbox.ts";
import type { Clone } from "../job/clone.ts";
import { type Fix, findFixes } from "./find-fixes.ts";
import { findRubric, type Rubric, type RubricSearch, rubricSchema } from "./grade.ts";
import { findRecord, saveRecord } from "./store.ts";

/** Past this many in a row, older commits are unlikely to do better, and each costs a setup. */
const MAX_NOT_RUN = 5;

const decidedSchema = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("found"), rubric: rubricSchema }),
  z.object({ kind: z.literal("unfit"), why: z.string() }),
]);

/** A fix whose tests were seen to fail before it and to pass after it. */
export interface Case {
  readonly fix: Fix;
  readonly rubric: Rubric;
}

export interface Skipped {
  readonly commit: string;
  readonly title: string;
  readonly reason: string;
}

export interface Selection {
  readonly cases: readonly Case[];
  readonly skipped: readonly Skipped[];
  /** Whether the search ended because the tests of several fixes in a row could not be run. */
  readonly gaveUp: boolean;
}

export interface CaseSearch {
  readonly clone: Clone;
  readonly branch: string | undefined;
  readonly config: RepoConfig;
  readonly limit: number;
  onStart(fix: Fix): void;
  /** `reason` is why it was skipped, or null. */
  onEnd(fix: Fix, reason: string | null): void;
}

export function onParent<T>(
  host: Host,
  { clone, branch, config }: Pick<CaseSearch, "clone" | "branch" | "config">,
  fix: Fix,
  work: (sandbox: BaseSandbox) => Promise<T>,
): Promise<T> {
  const options = { timeoutMs: checkTimeoutMs(config), cache: true, branch };
  return withBaseSandbox(host, { dir: clone.dir, head: fix.parent }, options, work);
}

/** The newest `limit` cases. What an earlier command decided is not run again. */
export async function selectCases(host: Host, search: CaseSearch): Promise<Selection> {
  const cases: Case[] = [];
  const skipped: Skipped[] = [];
  let notRun = 0;
  for await (const fix of findFixes(search.clone.dir, search.clone.head)) {
    search.onStart(fix);
    const found = await examine(host, search, fix);
    if (found.kind === "found") cases.push({ fix, rubric: found.rubric });
    else skipped.push({ commit: fix.commit, title: fix.subject, reason: found.why });
    search.onEnd(fix, found.kind === "found" ? null : found.why);
    notRun = found.kind === "not_run" ? notRun + 1 : 0;
    if (cases.length === search.limit || notRun === MAX_NOT_RUN) break;
  }
  return { cases, skipped, gaveUp: notRun === MAX_NOT_RUN };
}

async function examine(host: Host, search: CaseSearch, fix: Fix): Promise<RubricSearch> {
  const { config } = search;
  const guard = createPathGuard(config.protected);
  if (fix.hunks.every(({ path }) => guard.refuseWrite(path) !== null))
    return { kind: "unfit", why: "It changes only protected files, which the model may not." };

  // `checks: []` leaves a run's checking to CI, but a grade needs the tests.
  const checks = config.checks?.length === 0 ? undefined : config.checks;
  const environments = environmentCandidates(fix.base, { ...config, checks });
  const key = `case-${digest(JSON.stringify([fix.commit, environments]))}`;
  const known = await findRecord(host.services, key, decidedSchema);
  if (known) return known;
  const found = await onParent(host, search, fix, (sandbox) => findRubric(sandbox, fix, environments));
  if (found.kind !== "not_run") await saveRecord(host.services, key, found);
  return found;
}
