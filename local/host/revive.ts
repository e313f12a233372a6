import { dueRunIds } from "../../shared/run/run-queries.ts";
import type { Services } from "../../shared/steps/services.ts";
import { freeLeakedSlots } from "../../shared/steps/sweep/sweep.ts";
import { unlessUnreadable } from "../../shared/steps/unreadable.ts";

const FAR_FUTURE = new Date("9999-01-01");

/**
 * Ends every lease and lock at once, rather than waiting for each to run out. This is sound only
 * while nothing is at work: at start, when this process alone holds the state folder.
 */
export async function revive(services: Services): Promise<void> {
  for (const runId of await dueRunIds(services.table, FAR_FUTURE, Number.POSITIVE_INFINITY)) {
    const freed = services.runs.update(runId, (run) => {
      if (run.lease || run.follower) Object.assign(run, { lease: null, follower: null, pollAt: Date.now() });
    });
    await unlessUnreadable(services, runId, freed);
  }
  await freeLeakedSlots(services, 0);
}
