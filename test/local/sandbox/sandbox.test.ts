import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { StartBuildCommand } from "@aws-sdk/client-codebuild";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { environmentCandidates } from "../../../shared/environment/candidates.ts";
import { observe } from "../../../shared/evidence/trial.ts";
import { sandboxBuildspec } from "../../../shared/sandbox/buildspec.ts";
import { createSandbox } from "../../../shared/sandbox/sandbox.ts";
import { memoryView } from "../../../shared/workspace/memory-view.ts";
import { compareChecks } from "../../support/compare.ts";
import { tempDir, writeFiles } from "../../support/temp-dir.ts";
import { markedSleep, readTree, startSandboxHost, write } from "./sandbox-host.ts";

const PATIENT = { timeout: 60_000 };

describe("the runner", () => {
  test("a Node project's new failure shows inside a check that was already red", async () => {
    const host = await startSandboxHost();
    const files = {
      "package.json": JSON.stringify({ type: "module", scripts: { test: "node --test" } }),
      "sum.js": "export const sum = (a, b) => a + b;",
      "sum.test.js": `import assert from "node:assert"; import test from "node:test"; import { sum } from "./sum.js";
        test("adds", () => assert.equal(sum(1, 2), 3));
        test("adds three", () => assert.equal(sum(1, 2, 3), 6));`,
    };
    const [{ checks }] = environmentCandidates(memoryView(files), {});
    const changes = [write("sum.js", "export const sum = (a, b) => a - b;")];
    const [before, after] = await Promise.all([
      host.run({ files, checks }),
      host.run({ files, checks, changes }),
    ]);

    expect(after).toMatchObject({
      setup: null,
      isolated: false,
      checks: [{ status: "failed", exitCode: 1 }],
    });
    expect(compareChecks(before, after)).toMatchObject([{ verdict: "broken", newFailures: ["adds"] }]);
    expect(after.checks[0]?.output).not.toContain(host.workDir);
    await expect.poll(() => readdirSync(host.workDir), PATIENT).toEqual([]);
  });

  test("commands get a clean environment and a git work tree, and share the setup's files", async () => {
    const secrets = {
      AWS_SECRET_ACCESS_KEY: "decoy",
      PULLSMITH_API_KEY: "decoy",
      GOPROXY: "http://me:decoy@localhost",
    };
    const home = writeFiles(tempDir("home"), { ".pyenv/version": "3" });
    const env = { PATH: `/decoy/node_modules/.bin:${process.env.PATH}`, HOME: home, ...secrets };
    const host = await startSandboxHost({ env, workDir: join(tempDir(), "a folder's name") });
    const { checks } = await host.run({
      files: { "a.txt": "a" },
      setup: "echo made > ~/made",
      checks: [
        "env",
        "cat ~/made; echo loud > /dev/stderr",
        "git ls-files; git diff --exit-code HEAD",
        "false\ntrue",
      ],
    });

    expect(checks[0]?.output).not.toMatch(/decoy|PULLSMITH|X-Amz/);
    expect(checks[0]?.output.split("\n")).toEqual(
      expect.arrayContaining(["CI=true", `PYENV_ROOT=${home}/.pyenv`]),
    );
    expect(checks[0]?.output).not.toContain(`HOME=${home}\n`);
    expect(checks.slice(1)).toMatchObject([
      { status: "passed", output: "made\nloud\n" },
      { status: "passed", output: "a.txt\n" },
      { status: "failed" },
    ]);
  });

  test("changes are laid over the tree, never through a link", async () => {
    const host = await startSandboxHost();
    const outside = writeFiles(tempDir("outside"), { kept: "kept" });
    const link = { link: outside };
    const { checks } = await host.run({
      files: { one: link, two: link, file: { link: join(outside, "kept") }, "old/gone": "", flat: "" },
      changes: [
        write("one/new", "1"),
        { kind: "delete", path: "two/kept" },
        write("file", "2"),
        write("flat/run", "#!/bin/sh\necho 3", "100755"),
        { kind: "delete", path: "flat" },
        { kind: "delete", path: "old/gone" },
        write("alias", "file", "120000"),
      ],
      checks: ["cat one/new alias; flat/run; test ! -e old"],
    });
    expect(checks).toMatchObject([{ status: "passed", output: "123\n" }]);
    expect(readTree(outside)).toEqual({ kept: "kept" });

    const refused = await host.attempt({ changes: [write("../../../escaped", "")], checks: ["true"] });
    expect(refused).toEqual({ kind: "lost", reason: expect.stringContaining("Refused to change") });
    await expect.poll(() => readdirSync(host.workDir), PATIENT).toEqual([]);
  });

  test("a snapshot that breaks off between two files is fetched again", async () => {
    const host = await startSandboxHost();
    const tree = writeFiles(tempDir("tree"), { a: "a", b: "b" });
    const archive = execFileSync("tar", ["-cf", "-", "-C", tree, "a", "b"]);
    let asked = 0;
    const server = createServer((_, response) => {
      if (++asked > 1) response.end(archive);
      else response.write(archive.subarray(0, 1024), () => response.socket?.end());
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => void server.close());

    const snapshotUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const { checks } = await host.run({ checks: ["cat a b"], source: { snapshotUrl } });
    expect(checks).toMatchObject([{ output: "ab" }]);
    expect(asked).toBe(2);
  });

  test("a snapshot that tar cannot read is a lost build, not a failed check", async () => {
    const host = await startSandboxHost();
    await host.artifacts.put("broken.tar", "no archive ".repeat(100_000));
    expect(await host.attempt({ snapshotKey: "broken.tar", checks: ["true"] })).toEqual({
      kind: "lost",
      reason: expect.stringContaining("Could not fetch the snapshot: tar: "),
    });
  });

  test("long output keeps its start, its end and the failures between", async () => {
    const host = await startSandboxHost();
    const { checks } = await host.run({
      checks: ["seq 100000; echo 'not ok 7 - buried'; seq 100001 400000; false"],
    });
    const output = checks[0]?.output ?? "";
    expect(output.length).toBeLessThan(1_100_000);
    expect(output).toMatch(/^1\n2\n.*characters cut.*\n400000\n$/s);
    expect(observe(checks[0]).failures).toEqual(["buried"]);
  });

  test("a setup that runs out of time is killed with its children, and no check runs", async () => {
    const host = await startSandboxHost();
    const sleep = markedSleep();
    const setup = `trap '' TERM; ${sleep.command} & ${sleep.command}`;
    const result = await host.run({ setup, checks: ["true"], timeoutMs: 180 });
    expect(result).toMatchObject({ setup: { status: "timed_out", exitCode: null }, checks: [] });
    await expect.poll(sleep.running, PATIENT).toBe(0);
  });

  test("a command that leaves a child holding its output still ends", async () => {
    const host = await startSandboxHost();
    const sleep = markedSleep();
    const { checks } = await host.run({ checks: [`${sleep.command} & echo done`] });
    expect(checks).toMatchObject([{ status: "passed", output: "done\n" }]);
    await expect.poll(sleep.running, PATIENT).toBe(0);
  });

  test("the buildspec's own commands run a job, and fit CodeBuild's limit", async () => {
    const host = await startSandboxHost();
    const { inboxUrl, resultKey, close } = await host.storeJob({ checks: ["echo hello"] });
    const buildspec = JSON.stringify(sandboxBuildspec(), null, 2);
    expect(buildspec.length).toBeLessThan(25_600);

    const { install, build } = JSON.parse(buildspec.replaceAll("/tmp/", `${tempDir()}/`)).phases;
    const env = { ...process.env, TMPDIR: host.workDir, PULLSMITH_INBOX_URL: inboxUrl };
    const ended = promisify(execFile)("sh", ["-ec", [...install.commands, ...build.commands].join("\n")], {
      env,
    });
    await expect.poll(() => host.artifacts.has(resultKey), PATIENT).toBe(true);
    await close();
    await ended;
    const result = JSON.parse(String(await host.artifacts.get(resultKey)));
    expect(result).toMatchObject({ isolated: true, checks: [{ status: "passed", output: "hello\n" }] });
    expect(readdirSync(host.workDir)).toEqual([]);
  });
});

describe("the client", () => {
  test("an opening whose answer was lost is repeated without a second build", async () => {
    const host = await startSandboxHost();
    const sleep = markedSleep();
    const send = async (command: StartBuildCommand) => {
      await host.codebuild.send(command);
      throw new Error("The answer was lost.");
    };
    const deaf = createSandbox({
      ...host,
      codebuild: Object.assign(Object.create(host.codebuild), { send }),
    });
    await expect(deaf.open("runs/one")).rejects.toThrow("answer was lost");

    // A URL signed a minute later differs, and CodeBuild would refuse it under the same token.
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 60_000, shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    const handle = await host.openHandle("runs/one");
    const running = host.wait(handle, (await host.repository({ checks: [sleep.command] }))());
    await expect.poll(sleep.running, PATIENT).toBe(1);
    expect(readdirSync(host.workDir)).toHaveLength(1);

    await host.sandbox.close(handle);
    expect(await running).toEqual({ kind: "lost", reason: "The build ended as STOPPED." });
    await expect.poll(sleep.running, PATIENT).toBe(0);
    await expect.poll(() => readdirSync(host.workDir), PATIENT).toEqual([]);
  });

  test("a build whose id was never learned ends when its sandbox is closed", async () => {
    const host = await startSandboxHost();
    const stop = host.cloud.intercept(({ operation }) => (operation === "StartBuild" ? "lose" : undefined));
    await expect(host.sandbox.open("runs/one")).rejects.toThrow();
    stop();
    expect(host.standIn.running()).toBe(1);
    await host.sandbox.close({ key: "runs/one", buildId: null });
    await expect.poll(host.standIn.running, PATIENT).toBe(0);
  });

  test("a request that is sent twice runs once", async () => {
    const host = await startSandboxHost();
    const counter = join(tempDir(), "counter");
    const request = (await host.repository({ checks: [`echo ran >> ${counter}; cat ${counter}`] }))();
    const handle = await host.openHandle();
    await host.sandbox.run(handle, request, { waitMs: null });
    const first = await host.wait(handle, request);
    expect(await host.wait(handle, request)).toEqual(first);
    expect(first.result.checks[0].output).toBe("ran\n");
  });

  test("a forgotten build and a missing snapshot are lost, and the reason holds no URL", async () => {
    const host = await startSandboxHost();
    const forgotten = { key: "runs/none", buildId: "forgotten:1", since: Date.now() };
    expect(await host.wait(forgotten, (await host.repository({}))())).toMatchObject({ kind: "lost" });
    await expect(host.sandbox.close(forgotten)).resolves.toBeUndefined();
    expect(await host.attempt({ snapshotKey: "missing", checks: ["true"] })).toEqual({
      kind: "lost",
      reason: "The build ended as FAILED. Could not fetch the snapshot: HTTP 404",
    });
  });

  test.each([
    ["falls silent", { at: Date.now() - 240_000, command: null, line: "" }, "BUILD", "stopped answering"],
    ["never starts its runner", null, "BUILD", "never started"],
    ["is still in CodeBuild's queue", null, "QUEUED", undefined],
  ])("a build that %s", async (_, heartbeat, currentPhase, reason) => {
    const host = await startSandboxHost();
    const builds = [{ id: "slow:1", buildStatus: "IN_PROGRESS", currentPhase }];
    host.cloud.intercept(({ operation }) =>
      operation === "BatchGetBuilds" ? { answer: { builds } } : undefined,
    );
    if (heartbeat) await host.artifacts.put("runs/slow/status.json", JSON.stringify(heartbeat));
    const handle = { key: "runs/slow", buildId: "slow:1", since: Date.now() - 11 * 60_000 };
    const status = await host.sandbox.run(handle, (await host.repository({}))(), { waitMs: 0 });
    expect(status).toMatchObject(
      reason ? { kind: "lost", reason: expect.stringContaining(reason) } : { kind: "running" },
    );
  });

  test("over the account's quota, a sandbox opens once another has closed", async () => {
    const host = await startSandboxHost({ maxBuilds: 1 });
    const first = await host.openHandle();
    expect(await host.sandbox.open("runs/second")).toEqual({ kind: "quota", limit: 1 });
    await host.sandbox.close(first);
    expect(await host.sandbox.open("runs/second")).toMatchObject({ kind: "open" });
  });
});

describe("the CodeBuild stand-in", () => {
  test("refuses what CodeBuild refuses", async () => {
    const host = await startSandboxHost();
    const start = (input: object) =>
      host.codebuild.send(new StartBuildCommand({ projectName: host.project, ...input }));
    await expect(start({ projectName: "other" })).rejects.toMatchObject({
      name: "ResourceNotFoundException",
    });
    await expect(start({ timeoutInMinutesOverride: 4 })).rejects.toMatchObject({
      name: "InvalidInputException",
    });
    await start({ idempotencyToken: "once" });
    await expect(start({ idempotencyToken: "once", timeoutInMinutesOverride: 6 })).rejects.toThrow(
      /mismatch/,
    );
  });

  test("removes the folders of dead hosts, and no others", async () => {
    const live = `build-${process.pid}-live`;
    const workDir = writeFiles(tempDir(), { "build-99999999-dead/a": "", [`${live}/a`]: "", "other/a": "" });
    await (await startSandboxHost({ workDir })).standIn.close();
    expect(readdirSync(workDir)).toEqual([live, "other"]);
  });
});
