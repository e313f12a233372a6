import type { RepoConfig } from "../../config/repo-config.ts";
import { digest } from "../../digest.ts";
import type { Environment } from "../../environment/environment.ts";
import { webRootOf } from "../../github/remote-url.ts";
import { baseBranchOf, hasTrustedBase } from "../../run/record.ts";
import { cacheKey, findCachedSetup, saveCachedSetup } from "../../sandbox/dependency-cache.ts";
import type { Job } from "../../sandbox/job.ts";
import type { SandboxResult } from "../../sandbox/results.ts";
import type { Signer } from "../../sandbox/sandbox.ts";
import { encodeChanges, forgetSecrets, offerSecrets } from "../../sandbox/sandbox.ts";
import type { Change } from "../../workspace/file-view.ts";
import { required, type StepContext } from "./step-context.ts";
import { loadSubmodules } from "./submodules.ts";

/** What a job is run on. The source and the setup follow from the round and the environment. */
export interface JobSpec extends Pick<Job, "owner" | "reinstall" | "reinstallWith" | "commands"> {
  readonly changes: readonly Change[];
  /** Tells apart jobs that are otherwise the same. Equal jobs share one stored result. */
  readonly tag?: string | number;
}

/** The setup on the base, and nothing else. */
export const SETUP_ONLY: JobSpec = { changes: [], owner: null, reinstall: "never", commands: [] };

export function setupCommands({ toolchain, setup }: Pick<Environment, "toolchain" | "setup">): string[] {
  return [toolchain, setup].flatMap((command) => command ?? []);
}

/** The key of the dependency cache for this round, or null if there is nothing to install. */
export async function cacheKeyFor(context: StepContext, environment: Environment): Promise<string | null> {
  const commands = setupCommands(environment);
  const image = context.services.deployment.sandboxImage;
  if (commands.length === 0 || image === null || !hasTrustedBase(context.run)) return null;
  return cacheKey(context.run.repo.id, (await context.snapshot()).snapshot, {
    // Installed files hold the checkout's path, which has the repository's name.
    image: `${image} ${context.run.repo.name}`,
    commands,
    env: environment.env ?? {},
    submodules: (await loadSubmodules(context)).filled,
  });
}

/** The document that the runner reads. */
export async function buildJob(
  context: StepContext,
  environment: Environment,
  { tag: _, changes, ...spec }: JobSpec,
  { signGet }: Signer,
): Promise<Job> {
  const { run, services } = context;
  const [snapshotKey, { filled }, config, app] = await Promise.all([
    context.snapshot().then((open) => open.stored()),
    loadSubmodules(context),
    context.config(),
    services.secrets.app(),
  ]);
  return {
    ...spec,
    changes: encodeChanges(changes),
    source: {
      sha: required(run.round.baseSha),
      snapshotUrl: await signGet(snapshotKey),
      branch: baseBranchOf(required(run.settings)),
      origin: `${webRootOf(app.baseUrl)}/${run.repo.owner}/${run.repo.name}`,
      submodules: await Promise.all(
        filled.map(async ({ path, key }) => ({ path, snapshotUrl: await signGet(key) })),
      ),
    },
    setup: {
      commands: setupCommands(environment),
      env: environment.env ?? {},
      services: environment.services ?? [],
      timeoutMs: checkTimeoutMs(config),
    },
  };
}

/** A sandbox's first job. Only it may carry the cache and the secrets, since no code but the base's has run yet. */
export async function buildSetupJob(
  context: StepContext,
  environment: Environment,
  sandboxKey: string,
  signer: Signer,
): Promise<Job> {
  const [plain, key, given] = await Promise.all([
    buildJob(context, environment, SETUP_ONLY, signer),
    cacheKeyFor(context, environment),
    secretsFor(context, environment),
  ]);
  const job = {
    ...plain,
    secrets: await offerSecrets(context.services.artifacts, sandboxKey, given, signer),
  };
  if (key === null) return job;
  const entry = await findCachedSetup(context.services.artifacts, key);
  const stored = entry ? { ...entry, url: await signer.signGet(entry.archiveKey) } : undefined;
  return { ...job, cache: { stored, putUrl: await signer.signPut(archiveKeyOf(key, sandboxKey)) } };
}

async function secretsFor(context: StepContext, environment: Environment): Promise<Record<string, string>> {
  const { run, services } = context;
  return hasTrustedBase(run) && maySeeSecrets(environment, await context.config())
    ? services.secrets.setupSecrets(run.repo.id)
    : {};
}

/** A setup that a model wrote never does. Where a model found only the checks, the setup is still the config's. */
export function maySeeSecrets({ setup, isFromModel }: Environment, config: RepoConfig): boolean {
  return setup !== null && (!isFromModel || setup === config.setup?.trim());
}

/** Records the archive that a setup job made, and takes its secrets out of reach. */
export async function afterSetupJob(
  context: StepContext,
  environment: Environment,
  sandboxKey: string,
  { cached }: SandboxResult,
): Promise<void> {
  const { artifacts } = context.services;
  const key = cached && (await cacheKeyFor(context, environment));
  await Promise.all([
    key && saveCachedSetup(artifacts, key, { ...cached, archiveKey: archiveKeyOf(key, sandboxKey) }),
    forgetSecrets(artifacts, sandboxKey),
  ]);
}

export function checkTimeoutMs({ check_timeout_minutes }: RepoConfig): number {
  return Math.ceil(check_timeout_minutes * 60_000);
}

function archiveKeyOf(cacheKey: string, sandboxKey: string): string {
  return `${cacheKey}/${digest(sandboxKey)}.tar`;
}
