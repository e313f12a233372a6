import { randomBytes } from "node:crypto";
import { untilWritten } from "./contention.ts";
import type { Run } from "./record.ts";
import { parseRunId } from "./run-id.ts";
import { fromItem, issuePartition, runItemKey, toItem } from "./run-item.ts";
import { prefixed, type Table } from "./table.ts";

const REMEMBERED_WRITES = 24;

export interface Updated<T> {
  readonly run: Run;
  /** The record that the change was applied to. */
  readonly before: Run;
  readonly result: T;
}

/** Run records, under optimistic concurrency. */
export class RunStore {
  readonly #table: Table;

  constructor(table: Table) {
    this.#table = table;
  }

  /** If the record is still the same as `known`, that is returned, and nothing is parsed. */
  async find(runId: string, known?: Run): Promise<Run | null> {
    const key = parseRunId(runId);
    const item = key && (await this.#table.get(runItemKey(key)));
    if (!item) return null;
    return known && item.version === known.version ? known : fromItem(item);
  }

  async get(runId: string, known?: Run): Promise<Run> {
    const run = await this.find(runId, known);
    if (!run) throw new Error(`There is no run ${runId}.`);
    return run;
  }

  async latest(repoId: number, issue: number): Promise<Run | null> {
    const query = { partition: issuePartition(repoId, issue), between: prefixed("RUN#"), newestFirst: true };
    const [item] = await this.#table.all(query, 1);
    return item ? fromItem(item) : null;
  }

  /** Null when that attempt exists already: of many deliveries at once, one wins. */
  async create(run: Run): Promise<Run | null> {
    const { saved, stored } = await this.#write(run);
    return saved ? stored : null;
  }

  /**
   * Applies `change` to a draft and saves it, again from the top if someone else wrote first.
   * So `change` must do nothing but edit the draft. A draft left as it was is not written.
   * `known` saves the first read when the caller holds a recent copy.
   */
  async update<T>(runId: string, change: (draft: Run) => T, known?: Run): Promise<Updated<T>> {
    let before = known ?? (await this.get(runId));
    return untilWritten(`run ${runId}`, async () => {
      const draft = structuredClone(before);
      const result = change(draft);
      if (JSON.stringify(draft) !== JSON.stringify(before)) {
        const { saved, stored } = await this.#write(draft);
        if (saved) return { run: stored, before, result };
        before = stored;
        return undefined;
      }
      if (before !== known) return { run: before, before, result };
      // No write means no proof that the caller's copy was current.
      before = await this.get(runId);
      return undefined;
    });
  }

  async #write(draft: Run): Promise<{ saved: boolean; stored: Run }> {
    const write = randomBytes(6).toString("base64url");
    const run = {
      ...draft,
      version: draft.version + 1,
      writes: [...draft.writes, write].slice(-REMEMBERED_WRITES),
    };
    if (await this.#table.putOver(toItem(run), draft.version)) return { saved: true, stored: run };
    // The SDK resends a write whose answer was lost, and the second try then fails on the first.
    const stored = await this.get(run.id);
    return { saved: stored.writes.includes(write), stored };
  }
}
