import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CodeBuildClient } from "@aws-sdk/client-codebuild";
import { S3Client } from "@aws-sdk/client-s3";
import { onTestFinished } from "vitest";
import { type CodeBuildOptions, createCodeBuildService } from "../../../local/sandbox/codebuild.ts";
import { clientConfig } from "../../../shared/aws/clients.ts";
import { needsNetwork } from "../../../shared/sandbox/job.ts";
import { createSandbox, encodeChanges } from "../../../shared/sandbox/sandbox.ts";
import { createArtifactStore } from "../../../shared/store/artifact-store.ts";
import type { Change, FileMode } from "../../../shared/workspace/file-view.ts";
import { startTestCloud } from "../../support/cloud.ts";
import { tempDir, writeFiles } from "../../support/temp-dir.ts";

export const write = (path: string, text: string, mode: FileMode = "100644"): Change => ({
  kind: "write",
  path,
  mode,
  content: Buffer.from(text),
});

/** The real clients, on a local cloud with the CodeBuild stand-in. */
export async function startSandboxHost(options: Partial<CodeBuildOptions> = {}) {
  const workDir = options.workDir ?? tempDir("builds");
  const project = "pullsmith-test-sandbox";
  const standIn = createCodeBuildService({ workDir, project, isolate: false, ...options });
  const cloud = await startTestCloud({ services: { codebuild: standIn.service } });
  onTestFinished(() => standIn.close());
  const config = clientConfig(cloud.deployment);
  const artifacts = createArtifactStore(new S3Client(config), cloud.deployment.bucket);
  const codebuild = new CodeBuildClient(config);
  const sandbox = createSandbox({ codebuild, artifacts, project });
  let count = 0;

  /** Requests on one repository. A job's fields may be given for all of them, or for one. */
  async function repository({ files = {}, snapshotKey = `snapshots/${++count}.tar`, ...common }) {
    const tree = writeFiles(tempDir("tree"), files);
    const archive = execFileSync("tar", ["-cf", "-", "-C", tree, "."], { maxBuffer: 1e8 });
    if (/^snapshots/.test(snapshotKey)) await artifacts.put(snapshotKey, archive);
    return (given = {}) => {
      const {
        setup,
        checks = [],
        changes = [],
        timeoutMs = 300_000,
        env = {},
        services = [],
        source,
        ...rest
      } = { ...common, ...given };
      return {
        resultKey: `runs/results/${++count}`,
        job: async ({ signGet }) => ({
          source: {
            sha: snapshotKey,
            snapshotUrl: await signGet(snapshotKey),
            branch: "main",
            origin: "https://github.com/acme/shop",
            submodules: [],
            ...source,
          },
          setup: { commands: setup ? [setup] : [], env, services, timeoutMs },
          changes: encodeChanges(changes),
          owner: null,
          reinstall: "if_read",
          commands: checks.map((command) => ({ command, online: needsNetwork(command), timeoutMs })),
          ...rest,
        }),
      };
    };
  }

  async function openHandle(key = `runs/sandbox/${++count}`) {
    return { key, buildId: (await sandbox.open(key)).buildId, since: Date.now() };
  }

  const wait = (handle, request) => sandbox.run(handle, request, { waitMs: 100_000 });

  /** An open sandbox, in which `run` gives each job's result. */
  async function open(common = {}) {
    const [request, handle] = [await repository(common), await openHandle()];
    const attempt = (job) => wait(handle, request(job));
    async function run(job) {
      const status = await attempt(job);
      if (status.kind !== "done") throw new Error(status.reason);
      return status.result;
    }
    const output = async (command, job) => (await run({ ...job, checks: [command] })).checks[0].output.trim();
    return { handle, attempt, run, output, close: () => sandbox.close(handle) };
  }

  /** One job, in a sandbox of its own. */
  const once = (method) => async (job) => {
    const session = await open(job);
    return session[method]().finally(session.close);
  };

  /** A job for a runner that the test starts by itself. */
  async function storeJob(job) {
    const [request, key] = [(await repository(job))(), `runs/sandbox/${++count}`];
    await sandbox.run({ key }, request, { waitMs: null });
    const close = () => sandbox.close({ key, buildId: null });
    return {
      inboxUrl: await artifacts.presignGet(`${key}/inbox.json`, 600),
      resultKey: request.resultKey,
      close,
    };
  }

  const parts = { cloud, standIn, artifacts, codebuild, sandbox, workDir, project };
  return {
    ...parts,
    repository,
    openHandle,
    wait,
    open,
    attempt: once("attempt"),
    run: once("run"),
    storeJob,
  };
}

/** A `sleep` that its argument tells apart from every other process. */
export function markedSleep() {
  const command = `sleep 600.${String(Math.random()).slice(2, 12)}`;
  const running = () =>
    execFileSync("ps", ["-A", "-o", "args="], { encoding: "utf8" })
      .split("\n")
      .filter((line) => line.trim() === command).length;
  return { command, running };
}

export const readTree = (dir: string) =>
  Object.fromEntries(readdirSync(dir).map((name) => [name, readFileSync(join(dir, name), "utf8")]));
