import { randomUUID } from "node:crypto";
import { messageOf } from "../../errors.ts";
import { RateLimited } from "../../github/failures.ts";
import { archiveAudit } from "../../run/audit-trail.ts";
import { isFinal } from "../../run/lifecycle.ts";
import type { FollowMessage } from "../../run/messages.ts";
import type { Run } from "../../run/record.ts";
import { hasUnreported } from "../../run/run-item.ts";
import { wakeRepository } from "../intake/on-activity.ts";
import { Interrupted } from "../runtime/interrupted.ts";
import { clearedToAct, DRY_RUN_HOLD, interruptionOf } from "../standstill.ts";
import type { StorageServices } from "../storage-services.ts";
import { announce } from "./announce.ts";
import { publishEvents } from "./events.ts";
import { Pass } from "./pass.ts";
import { reconcile } from "./reconcile.ts";
import { stopJobs } from "./stop-jobs.ts";

const MINUTE = 60_000;

/**
 * Brings a run up to date with GitHub, and GitHub up to date with the run. It holds no slot and calls no
 * model. One invocation at a time holds the run's lock; the others ask it for one more pass, and leave.
 */
export async function followRun(
  services: StorageServices,
  { runId, hops }: FollowMessage,
  deadline: number,
): Promise<void> {
  const { runs, log } = services;
  const token = randomUUID();
  let { run } = await runs.update(runId, (draft) => {
    if (draft.follower && draft.follower.expiresAt > Date.now()) draft.follower.wanted = true;
    else draft.follower = { token, expiresAt: deadline, wanted: false };
  });

  while (run.follower?.token === token) {
    const pass = new Pass();
    await pass.part(() => follow(services, run, pass, { hops, deadline }));
    ({ run } = await runs.update(runId, (draft) => {
      if (draft.follower?.token !== token) return;
      pass.applyTo(draft);
      const wanted = draft.follower.wanted && pass.errors.length === 0;
      const inTime = Date.now() < deadline - MINUTE / 2;
      draft.follower = wanted && inTime ? { ...draft.follower, wanted: false } : null;
      draft.pollAt = wanted && !inTime ? Date.now() : nextLook(draft, pass);
    }));
    for (const { message } of pass.refusals)
      log.warn("GitHub refuses, and asking again cannot help.", { runId, cause: message });
    for (const error of pass.errors) log.error("Following a run failed.", { runId, cause: messageOf(error) });
    // Lambda's own retries would only meet the limit again. The next poll comes anyway.
    const error = pass.errors.find((one) => !(one instanceof RateLimited));
    if (error) throw error;
  }
}

async function follow(
  services: StorageServices,
  first: Run,
  pass: Pass,
  { hops, deadline }: { hops: number; deadline: number },
): Promise<null> {
  const repo = (await services.github()).repository(first.repo, async (kind) => {
    const interruption = interruptionOf(await clearedToAct(services), kind === "code");
    // The lock runs out at the deadline, and may be someone else's by then.
    if (Date.now() >= deadline) throw new Interrupted("deadline");
    if (interruption) throw new Interrupted(interruption);
  });

  await pass.part(() => reconcile(services, repo, first, hops).then(() => null));
  const run = await services.runs.get(first.id);
  await Promise.all([
    announce(services, repo, run, pass),
    pass.part(() => publishEvents(services, run)),
    pass.part(() => stopJobs(services, run).then(() => null)),
  ]);
  // It had a place under `max_open_prs`, and GitHub raises no event for giving that up.
  const leftRoom = isFinal(run.state) && !run.pull && run.settings?.maxOpenPulls && hasUnreported(run);
  if (leftRoom) await wakeRepository(services, run.repo, hops + 1);
  await archiveAudit(services.table, services.runs, run);
  return null;
}

/** Events may be missed, so a run that waits on GitHub is looked at anyway, less often the longer it is quiet. */
function nextLook(run: Run, { interrupted, errors }: Pass): number | null {
  const quiet = Date.now() - Date.parse(run.changedAt);
  const after = (longest: number): number => Date.now() + Math.min(Math.max(quiet / 4, MINUTE), longest);
  if (run.hold !== null && run.holdUntil !== null) return Math.max(run.holdUntil, Date.now() + MINUTE);
  if (interrupted || run.hold === DRY_RUN_HOLD || errors.length > 0 || hasUnreported(run))
    return after(10 * MINUTE);
  if (isFinal(run.state) || (run.next !== null && run.hold === null)) return null;
  return after(run.pull || run.hold ? 30 * MINUTE : 6 * 60 * MINUTE);
}
