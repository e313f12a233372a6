import { messageOf } from "../../shared/errors.ts";
import type { CostFilter } from "../../shared/run/cost-summary.ts";
import { parseRunId } from "../../shared/run/run-id.ts";
import { findRuns, isDamage, type UnreadableRun } from "../../shared/run/run-queries.ts";
import type { Table } from "../../shared/run/table.ts";
import { printProgress } from "../progress-output.ts";

export const DAMAGE_FIX = 'Restore or delete it: see "Damaged records" in docs/operations.md.';

/** A run can spend in these states long after its last transition. */
const AT_WORK = ["planning", "executing", "verifying"] as const;

/** With no full stop. The error for a newer format names its own fix. */
export function problemOf(cause: unknown): string {
  return isDamage(cause) ? "its record no longer parses" : messageOf(cause).replace(/\.$/, "");
}

export function problemAndFix(cause: unknown): string {
  return `${problemOf(cause)}.${isDamage(cause) ? ` ${DAMAGE_FIX}` : ""}`;
}

export function warnOfLeftOut({ runId, cause }: UnreadableRun): void {
  printProgress(`warning: Run ${runId} is left out: ${problemAndFix(cause)}`);
}

/** The runs that `summariseCosts` passes over, which does not name them. */
export async function leftOutOfCosts(table: Table, { since, repoId }: CostFilter): Promise<UnreadableRun[]> {
  const found = new Map<string, UnreadableRun>();
  for (const query of [...AT_WORK.map((state) => ({ state })), { since, repoId }]) {
    for await (const _ of findRuns(table, query, (run) => found.set(run.runId, run)));
  }
  return [...found.values()].filter(
    ({ runId }) => repoId === undefined || parseRunId(runId)?.repoId === repoId,
  );
}
