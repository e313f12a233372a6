import { evidenceSchema } from "../../shared/evidence/evidence.ts";
import type { EvidenceSummary } from "../../shared/evidence/summary.ts";
import { summariseEvidence } from "../../shared/evidence/summary.ts";
import type { Runtime, Tier } from "../../shared/routing/tiers.ts";
import type { Run } from "../../shared/run/record.ts";
import type { TaskRecord } from "../../shared/run/round.ts";
import { roundUsd, totalSpend } from "../../shared/run/spend.ts";
import { plannedTasks } from "../../shared/run/tasks.ts";
import { checkFlagsAndBudget } from "../../shared/runtime/interruption.ts";
import type { Services } from "../../shared/runtime/services.ts";
import type { StorageServices } from "../../shared/runtime/storage-services.ts";
import { isFinishedJob } from "./job.ts";

export type JobStatus =
  "pr_opened" | "planned" | "no_change" | "waiting" | "needs_input" | "needs_human" | "failed" | "cancelled";

type TaskResult = Pick<TaskRecord, "id" | "status" | "model">;

/** What `pullsmith run --json` prints. */
export interface JobResult {
  readonly runId: string;
  readonly status: JobStatus;
  readonly reason: string | null;
  readonly tier: Tier;
  readonly runtimes: readonly Runtime[];
  readonly branch: string | null;
  readonly costUsd: number | null;
  readonly tasks: readonly TaskResult[];
  readonly repairs: readonly TaskResult[];
  /** Null until the work has been judged. */
  readonly evidence: EvidenceSummary | null;
}

export function isSuccess(status: JobStatus): boolean {
  return status === "pr_opened" || status === "planned" || status === "no_change";
}

export function statusOf({ state, pull }: Run): JobStatus {
  switch (state) {
    case "planned":
    case "no_change":
    case "needs_input":
    case "needs_human":
    case "failed":
    case "cancelled":
      return state;
    default:
      return pull && state !== "awaiting_approval" ? "pr_opened" : "waiting";
  }
}

async function whyWaiting(services: Services, run: Run): Promise<string> {
  if (run.state === "awaiting_approval")
    return `The plan awaits approval; pass --yes to give it. ${run.reason}`;
  const flagCheck = await checkFlagsAndBudget(services);
  return (
    run.hold ?? (flagCheck.kind === "wait" ? flagCheck.why : "The `max_concurrent` flag leaves no free slot.")
  );
}

export async function resultOf(
  services: StorageServices,
  run: Run,
  branch: string | null = run.branch,
): Promise<JobResult> {
  const status = statusOf(run);
  const evidence = await services.documents.find(run.round.evidenceKey, evidenceSchema);
  const brief = (tasks: readonly TaskRecord[]): TaskResult[] =>
    tasks.map(({ id, status, model }) => ({ id, status, model }));
  const { costUsd } = totalSpend(run.spend);
  return {
    runId: run.id,
    status,
    reason: status === "waiting" ? await whyWaiting(services, run) : isFinishedJob(run) ? null : run.reason,
    tier: run.tier.now,
    runtimes: run.runtimes,
    branch,
    costUsd: roundUsd(costUsd),
    tasks: brief(plannedTasks(run)),
    repairs: brief(run.tasks.filter(({ origin }) => origin === "repair")),
    evidence: evidence && summariseEvidence(evidence),
  };
}
