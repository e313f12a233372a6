import { messageOf } from "../errors.ts";
import { RUNTIME_OF } from "../routing/tiers.ts";
import { issueTicket } from "../run/lease.ts";
import type { Run } from "../run/record.ts";
import { isWaiting, queuePosition } from "../run/run-item.ts";
import { type QueueEntry, waitingRuns } from "../run/run-queries.ts";
import { refusal, type Slot } from "../run/slots.ts";
import type { AdmissionRequest, Services } from "./services.ts";
import { clearedToAct, clearedToSpend } from "./standstill.ts";
import { unlessUnreadable } from "./unreadable.ts";

/** AWS stops a chain of about 16 invocations. Past this, admission is left to the sweeper, which starts anew. */
const MAX_HOPS = 10;

/**
 * Gives free slots to waiting runs, in order, and dispatches them. Returns their ids.
 * `newcomer` has only just begun to wait, so the index may not show it yet.
 */
export async function admit(services: Services, hops: number, newcomer?: Run): Promise<string[]> {
  if (hops > MAX_HOPS) return [];
  return services.admissions.join({ hops, newcomer }, (requests) => fill(services, requests));
}

async function fill(services: Services, requests: readonly AdmissionRequest[]): Promise<string[]> {
  const [clearance, held] = await Promise.all([clearedToAct(services), services.slots.held()]);
  if (clearance.kind === "wait" || held.length >= clearance.flags.max_concurrent) return [];
  if ((await clearedToSpend(services)).kind === "wait") return [];

  const hops = Math.max(...requests.map((request) => request.hops));
  const newcomers = requests.flatMap(({ newcomer }) => (newcomer && isWaiting(newcomer) ? [newcomer] : []));
  const admitted: string[] = [];
  const slots = [...held];
  for await (const { runId, repoLimit } of queueWith(services, newcomers)) {
    const limits = { all: clearance.flags.max_concurrent, repo: repoLimit };
    const known = refusal(slots, runId, limits);
    const acquired = known ? { kind: known } : await services.slots.acquire(runId, limits);
    if (acquired.kind === "full") break;
    const newcomer = newcomers.find(({ id }) => id === runId);
    if (acquired.kind !== "acquired" || !(await start(services, acquired.slot, hops, newcomer))) continue;
    slots.push(acquired.slot);
    admitted.push(runId);
  }
  return admitted;
}

async function* queueWith(services: Services, newcomers: readonly Run[]): AsyncGenerator<QueueEntry> {
  const extra = newcomers
    .map((run) => ({
      runId: run.id,
      position: queuePosition(run),
      repoLimit: run.settings?.maxConcurrent ?? null,
    }))
    .sort((a, b) => (a.position < b.position ? -1 : 1));
  for await (const entry of waitingRuns(services.table)) {
    yield* extra.splice(0, extra.findLastIndex(({ position }) => position <= entry.position) + 1);
    if (!newcomers.some(({ id }) => id === entry.runId)) yield entry;
  }
  yield* extra;
}

async function start(services: Services, slot: Slot, hops: number, known?: Run): Promise<boolean> {
  const lease = (draft: Run): boolean => {
    if (!isWaiting(draft)) return false;
    issueTicket(draft, RUNTIME_OF[draft.tier.now], slot);
    return true;
  };
  const leased = await unlessUnreadable(services, slot.runId, services.runs.update(slot.runId, lease, known));
  if (leased?.result) return dispatch(services, leased.run, hops);
  await services.slots.release(slot.token);
  return false;
}

/** Sends a run's ticket to its runtime. If that fails, the run goes back in line. */
export async function dispatch(services: Services, { id, lease, next }: Run, hops: number): Promise<boolean> {
  if (!lease || !next) return false;
  try {
    await services.dispatcher.dispatch(lease.runtime, {
      runId: id,
      ticket: lease.ticket,
      next,
      hops: hops + 1,
    });
    return true;
  } catch (error) {
    services.log.error("A run could not be dispatched, and waits again.", {
      runId: id,
      cause: messageOf(error),
    });
  }
  const { run } = await services.runs.update(id, (draft) => {
    // It may have arrived after all.
    if (draft.lease?.ticket === lease.ticket && !draft.lease.begun) draft.lease = null;
  });
  await freeSlot(services, lease.slot.token, run);
  return run.lease !== null;
}

/** Gives a slot back, unless the run still works under it. Returns whether it did. */
export async function freeSlot({ slots }: Services, token: string | undefined, run: Run): Promise<boolean> {
  if (token === undefined || run.lease?.slot.token === token) return false;
  await slots.release(token);
  return true;
}
