import { basename } from "node:path";
import * as z from "zod";
import type { RepoConfig } from "../../shared/config/repo-config.ts";
import { digest } from "../../shared/digest.ts";
import { MODEL_CLASSES } from "../../shared/routing/model-classes.ts";
import type { State } from "../../shared/run/lifecycle.ts";
import type { Run } from "../../shared/run/record.ts";
import { totalSpend } from "../../shared/run/spend.ts";
import { doneTasks } from "../../shared/run/tasks.ts";
import { snapshotKey } from "../../shared/runtime/snapshot-cache.ts";
import { oneLine, shorten } from "../../shared/text/characters.ts";
import { changesBetween } from "../git/commit-changes.ts";
import type { OfflineHost } from "../host/offline-host.ts";
import { attendJob } from "../job/attend-job.ts";
import type { Clone } from "../job/clone.ts";
import { type Job, postJob } from "../job/job.ts";
import { type ConfigKeys, configFiles, configOf } from "../job/job-config.ts";
import { resultOf } from "../job/result.ts";
import { overrideOf, type Setting, withSetting } from "../job/setting.ts";
import { storeSubmodules } from "../job/submodules.ts";
import { type Case, onParent } from "./cases.ts";
import { grade } from "./grade.ts";
import { type ExportedIssues, issueFor } from "./issues.ts";
import type { ProviderWatch } from "./provider-watch.ts";
import type { Attempt } from "./report-schema.ts";
import { findRecord, saveRecord } from "./store.ts";

export interface Inputs {
  readonly clone: Clone;
  /** What checks call the base. */
  readonly branch: string | undefined;
  /** Today's config, which every case is worked with. */
  readonly keys: ConfigKeys;
  readonly issues: ExportedIssues;
  /** Names the models, so that another's results are never taken for theirs. */
  readonly models: string;
}

/** One case under one setting, ready to be worked. */
export interface Assignment extends Case {
  readonly setting: Setting;
  readonly config: RepoConfig;
  readonly job: Job;
  readonly issueNumber: number | null;
  /** Its own repository on the stand-in, so that it learns from no other case. Equal work has an equal name. */
  readonly repository: string;
}

export type AttemptEnd =
  | { readonly kind: "graded"; readonly attempt: Attempt }
  /** Nothing was learned. The same command goes on from here. */
  | { readonly kind: "stopped"; readonly why: string };

export function assign(
  { clone, branch, keys, issues, models }: Inputs,
  worked: Case,
  setting: Setting,
): Assignment {
  const parent = { dir: clone.dir, head: worked.fix.parent };
  const { issue, number } = issueFor(worked.fix, issues);
  const settled = withSetting(keys, setting);
  const config = configOf(settled);
  const commands = config.commands ?? config.checks?.length !== 0;
  const unique = digest(
    JSON.stringify([
      clone.dir,
      worked.fix.commit,
      issue,
      keys,
      config.depth,
      commands,
      overrideOf(setting),
      models,
    ]),
  );
  const name = basename(clone.dir).replace(/[^\w.-]+/g, "-");
  return {
    ...worked,
    setting,
    config,
    job: { clone: parent, branch, issue, files: configFiles(parent, settled) },
    issueNumber: number,
    repository: `${name.slice(0, 60)}-backtest-${unique.slice(0, 12)}`,
  };
}

/** The run that an earlier command began for it. */
export async function earlierRun(
  { github, services }: OfflineHost,
  { repository }: Assignment,
): Promise<Run | null> {
  const repo = github.repository(`local/${repository}`);
  const issue = repo?.issues()[0];
  return repo && issue ? services.runs.latest(repo.id, issue.number) : null;
}

const FELL_SHORT: readonly State[] = ["failed", "needs_human"];

const wasNeverAnswered = (run: Run): boolean => run.state === "failed" && totalSpend(run.spend).calls === 0;

/**
 * Takes the issue through the whole pipeline from the fix's parent, and grades what was pushed. A refused key or a
 * model that is down says nothing of the case, so such a run is not graded, and the next command retries it.
 */
export async function attempt(
  host: OfflineHost,
  assignment: Assignment,
  provider: ProviderWatch,
  onGrading: () => void,
): Promise<AttemptEnd> {
  const { job, fix, rubric, config } = assignment;
  const started = performance.now();
  const posted = await postJob(host.github, job, assignment.repository);
  await storeSubmodules(host, job.clone, posted.repo.id);
  const cutShort = `cut-short-${assignment.repository}`;
  const wasCutShort = await findRecord(host.services, cutShort, z.boolean());
  provider.reset();
  const { run } = await attendJob(host, posted, { retries: wasCutShort ? FELL_SHORT : [] });
  await host.settled();
  const { status, reason, costUsd, evidence } = await resultOf(host.services, run);
  if (status === "waiting" || status === "cancelled")
    return { kind: "stopped", why: reason ?? "The run cannot go on." };
  const fault = wasNeverAnswered(run)
    ? `A run failed before a model answered. ${reason}`
    : FELL_SHORT.includes(run.state) && provider.fault && `The model stopped answering. ${provider.fault}`;
  if (fault || wasCutShort) await saveRecord(host.services, cutShort, Boolean(fault));
  if (fault) return { kind: "stopped", why: fault };
  const seconds = Math.round((performance.now() - started) / 100) / 10;

  const { repo } = posted;
  if (run.start) await host.cloud.expireObject(snapshotKey(run.repo.id, run.start.baseSha));
  // A change that failed its checks is on a draft pull request, and is graded like any other.
  const changes =
    run.start && run.branch && changesBetween(repo.gitDir, run.start.baseSha, repo.head(run.branch));
  if (changes) onGrading();
  const unmet = changes
    ? await onParent(host, { clone: job.clone, branch: job.branch, config }, fix, (sandbox) =>
        grade(sandbox, fix, rubric, changes),
      )
    : `${status === "needs_input" ? "It asked a question." : "It made no change."} ${reason ?? ""}`;
  return {
    kind: "graded",
    attempt: {
      outcome: unmet === null ? "resolved" : "unresolved",
      reason: unmet && shorten(oneLine(unmet).trim(), 300),
      verified: Boolean(changes && evidence?.verified),
      changed: Boolean(changes),
      costUsd,
      modelClass: changes ? strongestClass(run) : null,
      runId: run.id,
      seconds,
    },
  };
}

function strongestClass(run: Run): string | null {
  const used = doneTasks(run).map(({ modelClass }) => modelClass);
  return run.start?.modelOverride ?? MODEL_CLASSES.findLast((each) => used.includes(each)) ?? null;
}
