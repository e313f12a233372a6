import { createModelClient } from "../../shared/agent/model/client.ts";
import { apiKeysOf, type ModelSettings } from "../../shared/agent/model/settings.ts";
import type { Session } from "../../shared/agent/session.ts";
import type { RepoConfig } from "../../shared/config/repo-config.ts";
import { environmentCandidates } from "../../shared/environment/candidates.ts";
import type { Environment } from "../../shared/environment/environment.ts";
import { excerptFailure } from "../../shared/evidence/excerpt.ts";
import type { Observed } from "../../shared/evidence/trial.ts";
import { maskerFor } from "../../shared/guards/protected-values.ts";
import { redactSecrets } from "../../shared/guards/secrets.ts";
import { silentLog } from "../../shared/log.ts";
import {
  canModelHelp,
  isRuledOut,
  isSetupFailure,
  type Rejection,
  searchBudgetUsd,
  searchEnvironment,
  whyNotFound,
} from "../../shared/pipeline/context/environment-search.ts";
import { SETUP_ONLY, setupCommands } from "../../shared/pipeline/context/sandbox-jobs.ts";
import {
  type BaseSandbox,
  type EnvironmentTrial,
  isInconclusive,
  tryEnvironment,
} from "../../shared/pipeline/context/try-environment.ts";
import { Budget } from "../../shared/routing/budget.ts";
import { TOKENS_PER_RUN } from "../../shared/runtime/meter.ts";
import { printProgress, printWarning } from "../progress-output.ts";
import type { Progress } from "./progress.ts";

const MAX_OUTPUT = 4000;

/** The environment that a run would use. If none works, it is the one that got furthest. */
export interface Finding {
  readonly works: boolean;
  readonly environment: Environment;
  readonly checks: readonly Observed[];
  readonly ranTests: boolean;
  /** The checks that fail in a way which would hide a new failure. */
  readonly inconclusive: readonly string[];
  readonly failed: (Rejection & { readonly timedOut: boolean }) | null;
  readonly rejected: readonly Rejection[];
  /** Set if nothing works, and a model could be asked. */
  readonly isForModel?: boolean;
  /** Set if a model was asked, and found no way. */
  readonly searchFailure?: string;
  /** Null if the model has no known price. */
  readonly costUsd: number | null;
}

type Tried = Omit<Finding, "rejected" | "costUsd">;

/** Tries the environments in a run's order, printing as it goes. With `models`, a model is asked if none works. */
export async function findWorkingEnvironment(
  sandbox: BaseSandbox,
  config: RepoConfig,
  models: ModelSettings | null,
  progress: Progress,
): Promise<Finding> {
  const failures: Tried[] = [];
  const rejected: Rejection[] = [];
  for (const candidate of environmentCandidates(sandbox.base, config)) {
    if (isRuledOut(candidate, rejected)) continue;
    const tried = await tryCandidate(sandbox, candidate, progress);
    if (!tried.failed) return { ...tried, rejected, costUsd: 0 };
    failures.push(tried);
    rejected.push(tried.failed);
  }

  const furthest = failures.find(({ failed }) => failed && !isSetupFailure(failed)) ?? failures[0];
  const nothing = { ...(furthest ?? nothingToTry(config)), rejected, costUsd: 0 };
  if (config.commands === false || !canModelHelp(sandbox.base, config, rejected)) return nothing;
  if (!models) return { ...nothing, isForModel: true };

  printProgress(`Asking a model, for at most $${searchBudgetUsd(config).toFixed(2)}`);
  const spent: { costUsd: number | null } = { costUsd: 0 };
  const outcome = await searchEnvironment(sessionOf(models, config, spent), sandbox, config, rejected);
  return outcome.kind === "closed" && !("blocked" in outcome.value)
    ? { ...(await tryCandidate(sandbox, outcome.value, progress)), rejected, ...spent }
    : { ...nothing, searchFailure: whyNotFound(outcome), ...spent };
}

function nothingToTry({
  setup = null,
  checks,
}: Pick<RepoConfig, "checks"> & { setup?: string | null }): Tried {
  return {
    // `checks: []` asks for none.
    works: checks !== undefined,
    environment: { setup, checks: [], source: checks ? "config" : "none" },
    checks: [],
    ranTests: false,
    inconclusive: [],
    failed: null,
  };
}

async function tryCandidate(
  sandbox: BaseSandbox,
  environment: Environment,
  progress: Progress,
): Promise<Tried> {
  const { base } = sandbox;
  const excerpt = (output: string): string => maskerFor(base)(excerptFailure(output, MAX_OUTPUT));
  progress.trying(environment);
  const trial = await runWithProgress(sandbox, environment, progress);
  if (trial.kind === "lost") throw new Error(`The sandbox failed. ${trial.reason}`);

  const ranTests = trial.kind === "works" && trial.ranTests;
  const failed = trial.kind === "fails" ? trial.failed : null;
  return {
    works: !failed && (ranTests || trial.checks.some(({ status }) => status === "passed")),
    environment,
    checks: trial.checks.map((check) => ({ ...check, output: excerpt(check.output) })),
    ranTests,
    inconclusive: trial.checks.filter((check) => isInconclusive(base, check)).map(({ command }) => command),
    failed: failed && {
      environment,
      command: failed.command,
      output: excerpt(failed.output),
      timedOut: failed.status === "timed_out",
    },
  };
}

async function runWithProgress(
  sandbox: BaseSandbox,
  environment: Environment,
  progress: Progress,
): Promise<EnvironmentTrial> {
  if (setupCommands(environment).length > 0) {
    const end = await sandbox.run(environment, SETUP_ONLY);
    if (end.kind === "lost") return end;
    if (end.result.setup) progress.ended(end.result.setup);
  }
  const trial = await tryEnvironment(sandbox, environment);
  if (trial.kind !== "lost") for (const check of trial.checks) progress.ended(check);
  return trial;
}

function sessionOf(models: ModelSettings, config: RepoConfig, spent: { costUsd: number | null }): Session {
  const limits = { limitUsd: searchBudgetUsd(config), limitTokens: TOKENS_PER_RUN };
  return {
    client: createModelClient(models, { ...silentLog, warn: printWarning }),
    model: "mid",
    budget: new Budget({ ...limits, spentUsd: 0, spentTokens: 0 }),
    signal: new AbortController().signal,
    mayCall: async () => true,
    async record({ costUsd }) {
      spent.costUsd = costUsd === null || spent.costUsd === null ? null : spent.costUsd + costUsd;
    },
    redact: (text) => redactSecrets(text, apiKeysOf(models)),
  };
}
