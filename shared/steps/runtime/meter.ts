import type { ModelCall } from "../../agent/model/model-call.ts";
import { messageOf } from "../../errors.ts";
import { Budget } from "../../routing/budget.ts";
import { knownCost, type RecordedCall, recordCalls } from "../../run/ledger.ts";
import { addCall, meteredSpend } from "../../run/spend.ts";
import type { Services } from "../services.ts";
import type { HeldRun } from "./held-run.ts";
import { LeaseLost } from "./interrupted.ts";

/** The limit that holds a model with no known price. */
export const TOKENS_PER_RUN = 20_000_000;

/** Long enough for the next call to have been sent. A death in between loses less than one during a call does. */
const BOOKING_DELAY_MS = 100;

/** One step's spending. Calls are written down together, while the conversations wait on the model anyway. */
export class Meter {
  readonly #services: Services;
  readonly #held: HeldRun;
  readonly #writes: Promise<void>[] = [];
  #budget: Budget | undefined;
  #unbookedUsd = 0;
  /** Calls that are not in the run's total yet. After a failed write they go with the next one. */
  readonly #uncounted: ModelCall[] = [];
  /** Calls that are not in the ledger yet. */
  readonly #unrecorded: RecordedCall[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(services: Services, held: HeldRun) {
    this.#services = services;
    this.#held = held;
  }

  /** Shared by the step's parallel conversations. */
  get budget(): Budget {
    const { spend, spentBefore, settings } = this.#held.run;
    const { usd, tokens } = meteredSpend(spend);
    this.#budget ??= new Budget({
      limitUsd: settings?.budgetUsd ?? 0,
      limitTokens: TOKENS_PER_RUN,
      spentUsd: usd - spentBefore.usd,
      spentTokens: tokens - spentBefore.tokens,
    });
    return this.#budget;
  }

  /** What is spent, and may not be in the day's total yet. */
  get unbookedUsd(): number {
    return this.#unbookedUsd;
  }

  book(purpose: string, call: ModelCall): void {
    this.#unbookedUsd += call.costUsd ?? 0;
    this.#uncounted.push(call);
    this.#unrecorded.push({ ...call, purpose, at: new Date().toISOString() });
    this.#timer ??= setTimeout(() => this.#record(), BOOKING_DELAY_MS);
  }

  /** Call it just before a checkpoint. The two then share a write, so saved work is always counted. */
  countNow(): void {
    if (this.#uncounted.length > 0) this.#writes.push(this.#count().catch(() => undefined));
  }

  async close(): Promise<void> {
    if (this.#unrecorded.length > 0) this.#record();
    await Promise.all(this.#writes);
    if (this.#uncounted.length > 0) await this.#count().catch(() => undefined);
  }

  /** First to the run's own total, which is fenced, and then to the ledger. */
  #record(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const calls = this.#unrecorded.splice(0);
    const written = this.#count().then(async () => {
      await recordCalls(this.#services.table, this.#held.run, calls);
      this.#unbookedUsd -= knownCost(calls);
    });
    this.#writes.push(written.catch((error: unknown) => this.#report("the ledger", error)));
  }

  async #count(): Promise<void> {
    const calls = this.#uncounted.splice(0);
    try {
      await this.#held.account((run) => {
        for (const call of calls) addCall(run.spend, call);
      });
    } catch (error) {
      if (error instanceof LeaseLost) throw error;
      this.#uncounted.push(...calls);
      this.#report("the run's total", error);
    }
  }

  #report(where: string, error: unknown): void {
    if (error instanceof LeaseLost) return;
    this.#services.log.error(`A model call could not be written to ${where}.`, {
      runId: this.#held.run.id,
      cause: messageOf(error),
    });
  }
}
