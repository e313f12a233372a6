import { randomUUID } from "node:crypto";
import * as z from "zod";
import { type ModelCall, modelCallSchema } from "../agent/model/model-call.ts";
import type { Run } from "./record.ts";
import { issuePartition, ordinal } from "./run-item.ts";
import { type Key, prefixed, type Table } from "./table.ts";
import { today } from "./today.ts";

const recordedCallSchema = modelCallSchema.extend({ at: z.string(), purpose: z.string() });
export type RecordedCall = z.infer<typeof recordedCallSchema>;

function todayKey(): Key {
  return { pk: `SPEND#${today()}`, sk: "SPEND" };
}

function callPrefix(run: Run): string {
  return `CALL#${ordinal(run.attempt)}#`;
}

export function knownCost(calls: readonly ModelCall[]): number {
  return calls.reduce((sum, call) => sum + (call.costUsd ?? 0), 0);
}

/** A resent addition counts twice against the day, which errs towards spending less. */
export async function recordCalls(table: Table, run: Run, calls: readonly RecordedCall[]): Promise<void> {
  const pk = issuePartition(run.repo.id, run.issue.number);
  const usd = knownCost(calls);
  await Promise.all([
    ...calls.map((call) => table.put({ pk, sk: `${callPrefix(run)}${call.at}#${randomUUID()}`, ...call })),
    usd > 0 ? table.add(todayKey(), "usd", usd) : undefined,
  ]);
}

export async function callsOf(table: Table, run: Run): Promise<RecordedCall[]> {
  const partition = issuePartition(run.repo.id, run.issue.number);
  const items = await table.all({ partition, between: prefixed(callPrefix(run)) });
  return items.map((item) => recordedCallSchema.parse(item));
}

/** Dollars spent by all runs in this UTC day. */
export async function spentToday(table: Table): Promise<number> {
  return Number((await table.get(todayKey()))?.usd ?? 0);
}
