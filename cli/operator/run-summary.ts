import { isFinishedJob } from "../../local/job/job.ts";
import type { Tier } from "../../shared/routing/tiers.ts";
import type { State } from "../../shared/run/lifecycle.ts";
import type { Run } from "../../shared/run/record.ts";
import { roundUsd, totalSpend } from "../../shared/run/spend.ts";
import { fullName } from "./filters.ts";

/** An item of `runs --json`. */
export interface RunSummary {
  readonly runId: string;
  readonly repository: string;
  readonly issue: number;
  readonly title: string;
  readonly state: State;
  /** A run of `run`, `eval` or `backtest` that reached its pull request. Its state then says nothing. */
  readonly finished: boolean;
  readonly reason: string | null;
  readonly tier: Tier;
  readonly branch: string | null;
  readonly pullRequest: { readonly number: number; readonly url: string } | null;
  /** By the latest evidence. Null before the checks, and in a run that an earlier version stored. */
  readonly verified: boolean | null;
  readonly costUsd: number | null;
  readonly createdAt: string;
  readonly changedAt: string;
}

export function summariseRun(run: Run): RunSummary {
  const finished = isFinishedJob(run);
  return {
    runId: run.id,
    repository: fullName(run.repo),
    issue: run.issue.number,
    title: run.issue.title,
    state: run.state,
    finished,
    reason: finished ? null : (run.reason ?? run.hold),
    tier: run.tier.now,
    branch: run.branch,
    pullRequest: run.pull && { number: run.pull.number, url: run.pull.url },
    verified: run.round.lastEvidence?.verified ?? null,
    costUsd: roundUsd(totalSpend(run.spend).costUsd),
    createdAt: run.createdAt,
    changedAt: run.changedAt,
  };
}

export function stateInWords({ state, finished, verified }: RunSummary): string {
  return `${finished ? "finished" : state}${verified === false ? ", not verified" : ""}`;
}
