import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import {
  BatchGetBuildsCommand,
  type Build,
  type CodeBuildClient,
  StartBuildCommand,
  StopBuildCommand,
} from "@aws-sdk/client-codebuild";
import * as z from "zod";
import { digest } from "../digest.ts";
import { isNamed, messageOf } from "../errors.ts";
import type { ArtifactStore } from "../store/artifact-store.ts";
import type { Change } from "../workspace/file-view.ts";
import type { Envelope, Job, JobChange, RunnerStatus } from "./job.ts";
import { INBOX_URL_VARIABLE } from "./job.ts";
import type { SandboxResult } from "./results.ts";
import { sandboxResultSchema } from "./results.ts";

/** An open sandbox. `key` is the prefix of its mailbox in S3, and is never used for another. */
export interface SandboxHandle {
  readonly key: string;
  readonly buildId: string;
  /** When it was opened. */
  readonly since: number;
}

export type Opened =
  | { readonly kind: "open"; readonly buildId: string }
  /** The account may run no more builds now. `limit` is its quota, if the service named it. */
  | { readonly kind: "quota"; readonly limit: number | null };

export type SandboxStatus =
  | { readonly kind: "running"; readonly doing: RunnerStatus | null }
  | { readonly kind: "done"; readonly result: SandboxResult }
  | { readonly kind: "lost"; readonly reason: string };

export interface SandboxRequest {
  /** Where the result is stored. A request whose result is there is not run again. */
  readonly resultKey: string;
  /** Called only if the job has to be sent. `signGet` and `signPut` make URLs for the runner. */
  job(urls: Signer): Promise<Job>;
}

export interface Signer {
  signGet(key: string): Promise<string>;
  signPut(key: string): Promise<string>;
}

export interface Sandbox {
  /** Opening the same key again gives the same build. */
  open(key: string): Promise<Opened>;
  /** Sends a request unless it is under way, and waits up to `waitMs` for its result; null waits for nothing. One at a time. */
  run(
    handle: SandboxHandle,
    request: SandboxRequest,
    wait: { waitMs: number | null; signal?: AbortSignal },
  ): Promise<SandboxStatus>;
  /** A request's stored result. It outlives the sandbox. */
  result(resultKey: string): Promise<SandboxResult | null>;
  /** What the runner last said of itself. Null before its first heartbeat. */
  heartbeat(key: string): Promise<RunnerStatus | null>;
  /** Safe to repeat, and to call on a sandbox whose opening was never answered. */
  close(handle: { readonly key: string; readonly buildId: string | null }): Promise<void>;
}

export interface SandboxOptions {
  readonly codebuild: CodeBuildClient;
  readonly artifacts: ArtifactStore;
  readonly project: string;
}

const MINUTE = 60_000;
const TOKEN_LIFE_MS = 5 * MINUTE;
const QUEUE_MINUTES = 60;
/** The runner ends by itself when idle, so this bounds only a sandbox that is in use. */
const BUILD_MINUTES = 480;
/** An image that CodeBuild has not cached takes 3 to 4 minutes to start. */
const MAX_START_MS = 10 * MINUTE;
const MAX_SILENCE_MS = 3 * MINUTE;
/** Many jobs end within a second. One that has outlasted an earlier wait is a long one. */
const POLL_MS = { newJob: 15, oldJob: 120, longest: 500 };
const LOOK_AT_BUILD_MS = { first: 1000, longest: 5000 };

/**
 * CodeBuild refuses a repeated token whose request differs, and a presigned URL differs each second.
 * So what was asked is stored before asking, and a repeat asks the same.
 */
const launchSchema = z.object({
  token: z.string(),
  inboxUrl: z.string(),
  at: z.number(),
  buildId: z.string().optional(),
});
const inboxSchema = z.object({ id: z.string().optional() });
const statusSchema = z.object({ at: z.number(), command: z.string().nullable(), line: z.string() });

export function createSandbox({ codebuild, artifacts, project }: SandboxOptions): Sandbox {
  const seconds = (QUEUE_MINUTES + BUILD_MINUTES) * 60;
  const urls: Signer = {
    signGet: (key) => artifacts.presignGet(key, seconds),
    signPut: (key) => artifacts.presignPut(key, seconds),
  };

  async function read<T>(key: string, schema: z.ZodType<T>): Promise<T | null> {
    const bytes = await artifacts.get(key);
    try {
      return bytes && schema.parse(JSON.parse(bytes.toString()));
    } catch {
      return null;
    }
  }

  async function open(key: string): Promise<Opened> {
    let launch = await read(`${key}/launch.json`, launchSchema);
    if (launch?.buildId) return { kind: "open", buildId: launch.buildId };
    if (!launch || Date.now() - launch.at >= TOKEN_LIFE_MS) {
      launch = { token: randomUUID(), inboxUrl: await urls.signGet(`${key}/inbox.json`), at: Date.now() };
      await artifacts.put(`${key}/launch.json`, JSON.stringify(launch));
    }
    const start = new StartBuildCommand({
      projectName: project,
      idempotencyToken: launch.token,
      environmentVariablesOverride: [{ name: INBOX_URL_VARIABLE, value: launch.inboxUrl, type: "PLAINTEXT" }],
      timeoutInMinutesOverride: BUILD_MINUTES,
      queuedTimeoutInMinutesOverride: QUEUE_MINUTES,
    });
    try {
      const { build } = await codebuild.send(start);
      if (!build?.id) throw new Error("CodeBuild answered StartBuild without a build id.");
      await artifacts.put(`${key}/launch.json`, JSON.stringify({ ...launch, buildId: build.id }));
      return { kind: "open", buildId: build.id };
    } catch (error) {
      if (!isNamed(error, "AccountLimitExceededException")) throw error;
      const limit = /more than (\d+)/.exec(messageOf(error))?.[1];
      return { kind: "quota", limit: limit === undefined ? null : Number(limit) };
    }
  }

  /** False if the request was under way already. */
  async function send({ key }: SandboxHandle, request: SandboxRequest): Promise<boolean> {
    const id = request.resultKey;
    if ((await read(`${key}/inbox.json`, inboxSchema))?.id === id) return false;
    // The runner reads the job just after the envelope. A key of its own keeps a later job from taking its place.
    const job = await request.job(urls);
    const jobKey = `${key}/jobs/${digest(id)}.json`;
    const [jobUrl, resultUrl, inboxUrl, statusUrl] = await Promise.all([
      urls.signGet(jobKey),
      urls.signPut(id),
      urls.signGet(`${key}/inbox.json`),
      urls.signPut(`${key}/status.json`),
      artifacts.put(jobKey, JSON.stringify(job)),
    ]);
    await artifacts.put(
      `${key}/inbox.json`,
      JSON.stringify({ id, jobUrl, resultUrl, inboxUrl, statusUrl } satisfies Envelope),
    );
    return true;
  }

  const heartbeat = (key: string): Promise<RunnerStatus | null> => read(`${key}/status.json`, statusSchema);

  async function lookAt({ key, buildId, since }: SandboxHandle): Promise<SandboxStatus> {
    const [{ builds }, doing] = await Promise.all([
      codebuild.send(new BatchGetBuildsCommand({ ids: [buildId] })),
      heartbeat(key),
    ]);
    const build = builds?.[0];
    if (!build) return { kind: "lost", reason: "The sandbox no longer knows the build." };
    if (build.buildStatus !== "IN_PROGRESS") return { kind: "lost", reason: describeEnd(build) };
    if (doing && Date.now() - doing.at > MAX_SILENCE_MS)
      return { kind: "lost", reason: "The build stopped answering." };
    const queuedUntil =
      build.currentPhase === "QUEUED"
        ? Date.now()
        : build.phases?.find(({ phaseType }) => phaseType === "QUEUED")?.endTime?.getTime();
    if (!doing && Date.now() - Math.max(since, queuedUntil ?? 0) > MAX_START_MS)
      return { kind: "lost", reason: "The build never started its runner." };
    return { kind: "running", doing };
  }

  const result = (resultKey: string): Promise<SandboxResult | null> => read(resultKey, sandboxResultSchema);

  const run: Sandbox["run"] = async (handle, request, { waitMs, signal }) => {
    const firstPause = (await send(handle, request)) ? POLL_MS.newJob : POLL_MS.oldJob;
    if (waitMs === null) return { kind: "running", doing: null };
    const started = Date.now();
    let nextLook = LOOK_AT_BUILD_MS.first;
    for (;;) {
      const waited = Date.now() - started;
      const isLast = waited >= waitMs || signal?.aborted === true;
      // Looked at before the result is read, so that a build which ends just after storing it is not called lost.
      const status = isLast || waited >= nextLook ? await lookAt(handle) : null;
      if (status) nextLook = waited + Math.min(waited, LOOK_AT_BUILD_MS.longest);
      const stored = await result(request.resultKey);
      if (stored) return { kind: "done", result: stored };
      if (status && (isLast || status.kind === "lost")) return status;
      await sleep(Math.min(firstPause + waited / 50, POLL_MS.longest));
    }
  };

  async function close({ key, buildId }: { key: string; buildId: string | null }): Promise<void> {
    // A build whose id was never learned reads this, and ends.
    await Promise.all([
      artifacts.put(`${key}/inbox.json`, JSON.stringify({ close: true } satisfies Envelope)),
      forgetSecrets(artifacts, key),
    ]);
    const id = buildId ?? (await read(`${key}/launch.json`, launchSchema))?.buildId;
    try {
      if (id) await codebuild.send(new StopBuildCommand({ id }));
    } catch (error) {
      if (!isNamed(error, "ResourceNotFoundException")) throw error;
    }
  }

  return { open, run, result, heartbeat, close };
}

/** Puts a setup's secrets where its job can fetch them, until `forgetSecrets`. */
export async function offerSecrets(
  artifacts: ArtifactStore,
  key: string,
  secrets: Readonly<Record<string, string>>,
  { signGet }: Signer,
): Promise<Job["secrets"]> {
  const names = Object.keys(secrets);
  if (names.length === 0) return undefined;
  await artifacts.put(`${key}/secrets.json`, JSON.stringify(secrets));
  return { names, url: await signGet(`${key}/secrets.json`) };
}

/** Overwrites a setup's secrets. Their URL may be within a later command's reach. */
export function forgetSecrets(artifacts: ArtifactStore, key: string): Promise<void> {
  return artifacts.put(`${key}/secrets.json`, "{}");
}

export function encodeChanges(changes: readonly Change[]): JobChange[] {
  return changes.map((change) =>
    change.kind === "write" ? { ...change, content: change.content.toString("base64") } : change,
  );
}

export function decodeChanges(changes: readonly JobChange[]): Change[] {
  return changes.map((change) =>
    change.kind === "write" ? { ...change, content: Buffer.from(change.content, "base64") } : change,
  );
}

function describeEnd(build: Build): string {
  const causes = (build.phases ?? [])
    .flatMap((phase) => phase.contexts ?? [])
    .map(({ message }) => message ?? "");
  return `The build ended as ${build.buildStatus}. ${causes.join(" ").trim().slice(0, 500)}`.trim();
}
