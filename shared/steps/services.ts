import { SSMClient } from "@aws-sdk/client-ssm";
import { clientConfig } from "../aws/clients.ts";
import { createDispatcher, type Dispatcher } from "../aws/dispatcher.ts";
import { type Deployment, type Env, readDeployment } from "../aws/environment.ts";
import { createFlagStore, type FlagStore } from "../aws/flag-store.ts";
import { type AppSecret, createSecretStore, type SecretStore } from "../aws/secret-store.ts";
import { Batcher } from "../batcher.ts";
import { createGitHubApp, type GitHubApp, type GitHubAppOptions } from "../github/app.ts";
import type { Log } from "../log.ts";
import type { Metrics } from "../metrics.ts";
import type { Run } from "../run/record.ts";
import { RunStore } from "../run/run-store.ts";
import { Slots } from "../run/slots.ts";
import { Table } from "../run/table.ts";

export interface AdmissionRequest {
  readonly hops: number;
  readonly newcomer: Run | undefined;
}

/** What every function needs. It is kept light, since the webhook's cold start loads all of it. */
export interface Services {
  readonly deployment: Deployment;
  readonly table: Table;
  readonly runs: RunStore;
  readonly slots: Slots;
  /** In a burst on one host, every delivery would otherwise race for the same free slot. */
  readonly admissions: Batcher<AdmissionRequest, string[]>;
  readonly flags: FlagStore;
  readonly secrets: SecretStore;
  readonly dispatcher: Dispatcher;
  readonly log: Log;
  readonly metrics: Metrics;
  github(): Promise<GitHubApp>;
}

export interface ServiceOptions {
  readonly log: Log;
  readonly metrics: Metrics;
  readonly github?: Partial<GitHubAppOptions>;
  readonly flagCacheMs?: number;
}

export function createServices(env: Env, options: ServiceOptions): Services {
  const { log, metrics } = options;
  const deployment = readDeployment(env);
  const config = clientConfig(deployment);
  const ssm = new SSMClient(config);
  const table = new Table(config, deployment.table);
  const secrets = createSecretStore(ssm, deployment.stage);
  return {
    deployment,
    table,
    runs: new RunStore(table),
    slots: new Slots(table),
    admissions: new Batcher(),
    flags: createFlagStore(ssm, deployment.stage, { maxAgeMs: options.flagCacheMs }),
    secrets,
    dispatcher: createDispatcher(deployment, log),
    log,
    metrics,
    github: perAppSecret(secrets, (secret) => createGitHubApp({ ...secret, log, ...options.github })),
  };
}

/** Builds something from the App's credentials once, and again when they are rotated. */
export function perAppSecret<T>(secrets: SecretStore, build: (secret: AppSecret) => T): () => Promise<T> {
  let built: { readonly from: string; readonly value: T } | undefined;
  return async () => {
    const secret = await secrets.app();
    const from = JSON.stringify(secret);
    if (built?.from !== from) built = { from, value: build(secret) };
    return built.value;
  };
}
