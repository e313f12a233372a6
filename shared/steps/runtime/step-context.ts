import { type RepoConfig, repoConfigSchema } from "../../config/repo-config.ts";
import type { GitHubApp } from "../../github/app.ts";
import type { Repo } from "../../github/repo.ts";
import type { WriteKind } from "../../github/write-gate.ts";
import { redactSecrets } from "../../guards/secrets.ts";
import { type Log, withFields } from "../../log.ts";
import type { State } from "../../run/lifecycle.ts";
import type { StepName } from "../../run/messages.ts";
import type { Run } from "../../run/record.ts";
import { transition } from "../../run/transition.ts";
import { type Spec, specSchema } from "../../spec/schema.ts";
import { clearedToAct, clearedToSpend, interruptionOf } from "../standstill.ts";
import { wake } from "../wake.ts";
import type { Models, WorkServices } from "../work-services.ts";
import type { HeldRun } from "./held-run.ts";
import { Interrupted, type Interruption } from "./interrupted.ts";
import { Meter } from "./meter.ts";
import type { OpenSnapshot } from "./snapshot-cache.ts";
import type { TimeLimit } from "./time-limit.ts";

export interface StepSetting {
  readonly services: WorkServices;
  readonly held: HeldRun;
  readonly github: GitHubApp;
  readonly models: Models;
  readonly time: TimeLimit;
  readonly hops: number;
}

/** What one call of one step works with. Nothing in it outlives the call. */
export class StepContext {
  readonly services: WorkServices;
  readonly held: HeldRun;
  readonly models: Models;
  readonly log: Log;
  readonly meter: Meter;
  /** Every write through it first confirms the lease and reads the flags. */
  readonly repo: Repo;
  /** Drops the model calls in flight. */
  readonly signal: AbortSignal;
  readonly #time: TimeLimit;
  readonly #hops: number;
  readonly #snapshots = new Map<string, Promise<OpenSnapshot>>();
  #config: Promise<RepoConfig> | undefined;
  #interruption: Interruption = "deadline";

  constructor({ services, held, github, models, time, hops }: StepSetting) {
    this.services = services;
    this.held = held;
    this.models = models;
    this.meter = new Meter(services, held);
    this.log = withFields(services.log, { runId: held.run.id, step: held.run.next });
    this.repo = github.repository(held.run.repo, (kind) => this.#gate(kind));
    this.signal = AbortSignal.any([held.lost, time.signal]);
    this.#time = time;
    this.#hops = hops;
  }

  get run(): Run {
    return this.held.run;
  }

  config(): Promise<RepoConfig> {
    this.#config ??= this.services.documents.load(present(this.run.settings).configKey, repoConfigSchema);
    return this.#config;
  }

  spec(key: string | null = this.run.round.specKey): Promise<Spec> {
    return this.services.documents.load(present(key), specSchema);
  }

  snapshot(sha: string = present(this.run.round.baseSha)): Promise<OpenSnapshot> {
    const open = this.#snapshots.get(sha) ?? this.services.snapshots.open(this.repo, sha);
    this.#snapshots.set(sha, open);
    return open;
  }

  save(kind: string, value: unknown): Promise<string> {
    return this.services.documents.save(this.run.id, kind, value);
  }

  redact(text: string): Promise<string> {
    return redactSecrets(text, this.models.knownSecrets);
  }

  /** Moves to a working state and has it reported. A CI repair stays in `ci_failed` throughout. */
  async enter(state: State): Promise<void> {
    if (this.run.state === state || this.run.state === "ci_failed") return;
    await this.held.update((run) => transition(run, state, { trigger: `step:${run.next}` }));
    await wake(this.services, this.run.id, this.#hops);
  }

  goTo(step: StepName, change?: (draft: Run) => void): Promise<void> {
    return this.held.update((run) => {
      change?.(run);
      Object.assign(run, { next: step, strikes: 0 });
    });
  }

  /** Whether to go on. If not, `interrupted()` says why. Throws if the run was cancelled. */
  async mayGoOn(purpose: "spend" | "act"): Promise<boolean> {
    const cleared =
      purpose === "spend"
        ? clearedToSpend(this.services, this.meter.unbookedUsd)
        : clearedToAct(this.services);
    const [clearance] = await Promise.all([cleared, this.held.confirm()]);
    const interruption =
      interruptionOf(clearance, this.run.next !== "plan") ?? (this.#time.isShort() ? "deadline" : null);
    if (interruption) this.#interruption = interruption;
    return interruption === null;
  }

  interrupted(): Interrupted {
    return new Interrupted(this.#interruption);
  }

  async checkpoint(): Promise<void> {
    if (!(await this.mayGoOn("act"))) throw this.interrupted();
  }

  async close(): Promise<void> {
    await this.meter.close();
    for (const open of await Promise.allSettled(this.#snapshots.values())) {
      if (open.status === "fulfilled") open.value.release();
    }
  }

  async #gate(kind: WriteKind): Promise<void> {
    const [clearance] = await Promise.all([clearedToAct(this.services), this.held.confirm()]);
    const interruption = interruptionOf(clearance, kind === "code");
    if (interruption) throw new Interrupted(interruption);
  }
}

/** For what an earlier step is certain to have stored. */
export function present<T>(value: T | null | undefined): T {
  if (value === null || value === undefined) throw new Error("A step ran before the one that it builds on.");
  return value;
}
