import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { canIsolate } from "../../local/sandbox/isolation.ts";
import { environmentCandidates } from "../../shared/environment/candidates.ts";
import { splitChange } from "../../shared/evidence/split-change.ts";
import { runnerScript } from "../../shared/sandbox/buildspec.ts";
import { memoryView } from "../../shared/workspace/memory-view.ts";
import { markedSleep, startSandboxHost, write } from "../local/sandbox/sandbox-host.ts";
import { compareChecks } from "../support/compare.ts";
import { tempDir, writeFiles } from "../support/temp-dir.ts";

const PATIENT = { timeout: 60_000 };

test("bubblewrap and pytest are installed", () => {
  expect(canIsolate(), "install bubblewrap, and allow it to make namespaces").toBe(true);
  expect(execFileSync("python3", ["-m", "pytest", "--version"], { encoding: "utf8" })).toMatch(/^pytest/);
});

describe.each([true, false])("with isolation %s", (isolate) => {
  test("a pytest project's new test is red on the old code and green on the new", async () => {
    const host = await startSandboxHost({ isolate });
    const files = {
      "pyproject.toml": '[project]\nname = "slug"\ndependencies = []\n',
      "src/slug.py": 'def slug(text):\n    return text.replace(" ", "-")\n',
      "tests/test_slug.py": 'from slug import slug\n\ndef test_space():\n    assert slug("a b") == "a-b"\n',
    };
    const changes = [
      write("src/slug.py", 'def slug(text):\n    return text.lower().replace(" ", "-")\n'),
      write("tests/test_case.py", 'from slug import slug\n\ndef test_case():\n    assert slug("A") == "a"\n'),
    ];
    // The detected setup would download a missing pytest, and this test must fail instead.
    const [{ checks, env }] = environmentCandidates(memoryView(files), {});
    const sandbox = await host.open({ files, checks, env });
    const base = await sandbox.run();
    const red = await sandbox.run({ changes: splitChange(memoryView(files), changes).tests });
    const green = await sandbox.run({ changes });

    expect(base).toMatchObject({ isolated: isolate, checks: [{ status: "passed" }] });
    expect(compareChecks(base, red)).toMatchObject([
      { verdict: "broken", newFailures: ["tests/test_case.py::test_case"] },
    ]);
    expect(compareChecks(red, green)).toMatchObject([{ verdict: "fixed" }]);
  });

  test("a unittest project's tests are found", async () => {
    const host = await startSandboxHost({ isolate });
    const files = {
      "one.py": "ONE = 2\n",
      "tests/test_one.py":
        "import unittest, one\nclass T(unittest.TestCase):\n  def test_one(self): assert one.ONE == 1\n",
    };
    const result = await host.run({ files, checks: environmentCandidates(memoryView(files), {})[0].checks });
    expect(compareChecks(null, result)[0]?.newFailures).toEqual(["test_one.T.test_one"]);
  });

  test("a daemon that left the process group dies with its command", async () => {
    const host = await startSandboxHost({ isolate });
    const sleep = markedSleep();
    const daemon = `setsid sh -c 'touch up; exec ${sleep.command}' & until [ -e up ]; do sleep 0.01; done`;
    expect((await host.run({ checks: [daemon] })).checks).toMatchObject([{ status: "passed" }]);
    await expect.poll(sleep.running, PATIENT).toBe(0);
  });

  test("a killed host leaves no process and no folder", async () => {
    const host = await startSandboxHost();
    const sleep = markedSleep();
    const { inboxUrl } = await host.storeJob({ checks: [`${sleep.command} & ${sleep.command}`] });
    const script = `
      import { createCodeBuildService } from "${new URL("../../local/sandbox/codebuild.ts", import.meta.url)}";
      const { service } = createCodeBuildService(${JSON.stringify({ workDir: host.workDir, project: "p", isolate })});
      await service.StartBuild({ projectName: "p" });`;
    const env = { ...process.env, PULLSMITH_INBOX_URL: inboxUrl };
    const child = spawn(process.execPath, ["--import=tsx", "--input-type=module", "-e", script], { env });
    onTestFinished(() => void child.kill("SIGKILL"));

    await expect.poll(sleep.running, PATIENT).toBe(2);
    child.kill("SIGKILL");
    await expect.poll(sleep.running, PATIENT).toBe(0);
    await expect.poll(() => readdirSync(host.workDir), PATIENT).toEqual([]);
  });
});

test("a killed runner takes its command with it, and the build is lost", async () => {
  const host = await startSandboxHost();
  const sleep = markedSleep();
  // Without bubblewrap, the command's parent is the runner that this test started.
  const status = await host.attempt({ checks: [`${sleep.command} & kill -9 $PPID; wait`] });
  expect(status).toMatchObject({ kind: "lost" });
  await expect.poll(sleep.running, PATIENT).toBe(0);
  await expect.poll(() => readdirSync(host.workDir), PATIENT).toEqual([]);
});

test("a full disk gives no result, even when the check exits 0", async () => {
  const host = await startSandboxHost();
  const { inboxUrl, resultKey } = await host.storeJob({
    checks: ["head -c 8000000 /dev/zero > filler || true"],
  });
  const smallDisk = ["--dev-bind", "/", "/", "--size", "4000000", "--tmpfs", host.workDir];
  const env = { ...process.env, TMPDIR: host.workDir, PULLSMITH_INBOX_URL: inboxUrl };
  const runner = [process.execPath, "--input-type=module", "--eval", runnerScript()];
  const running = promisify(execFile)("bwrap", [...smallDisk, ...runner], { env });
  await expect(running).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining("ENOSPC") });
  expect(await host.artifacts.has(resultKey)).toBe(false);
});

describe("under bubblewrap", () => {
  test("toolchains in the home folder work, read-only, and nothing else there is seen", async () => {
    const tool = "#!/bin/sh\necho ran";
    const decoys = [
      ".aws/credentials",
      ".cargo/credentials.toml",
      "repo/.env",
      "repo/bin/own",
      ".nvm/v1/state/table",
    ];
    const home = writeFiles(tempDir("home"), {
      ...Object.fromEntries(decoys.map((path) => [path, "decoy"])),
      ".cargo/bin/cargo-tool": tool,
      ".nvm/v1/include/node/node.h": "",
      ".nvm/v1/lib/tool.sh": tool,
      ".nvm/v1/bin/nvm-tool": { link: "../lib/tool.sh" },
      ".pyenv/libexec/tool": tool,
      ".pyenv/shims/pyenv-tool": '#!/bin/sh\nexec "$PYENV_ROOT/libexec/tool"',
    });
    const bins = [".cargo/bin", ".nvm/v1/bin", ".pyenv/shims", "repo/bin", "."].map((dir) => join(home, dir));
    const host = await startSandboxHost({
      isolate: true,
      workDir: join(home, "builds"),
      hide: [join(home, "repo"), join(home, ".nvm/v1/state")],
      env: { HOME: home, PATH: `${bins.join(":")}:/usr/bin:/bin`, PULLSMITH_API_KEY: "decoy" },
    });
    const { checks } = await host.run({
      checks: [
        "cargo-tool; nvm-tool; pyenv-tool",
        `echo changed > ${home}/.cargo/bin/cargo-tool`,
        `grep -rl decoy ${home} || true; test ! -e ${host.workDir}`,
        "cat /proc/[0-9]*/environ",
        "grep CapEff /proc/self/status",
      ],
    });

    expect(checks[0]).toMatchObject({ status: "passed", output: "ran\nran\nran\n" });
    expect(checks[1]?.output).toContain("Read-only file system");
    expect(readFileSync(join(home, ".cargo/bin/cargo-tool"), "utf8")).toBe(tool);
    expect(checks[2]).toMatchObject({ status: "passed", output: "" });
    expect(checks[3]?.output).toContain("CI=true");
    expect(checks[3]?.output).not.toMatch(/decoy|X-Amz/);
    expect(checks[4]?.output).toMatch(/\s0+\n/);
  });

  test("the setup has the host's network, and a check only a loopback of its own", async () => {
    const server = createServer((_, response) => response.end("host")).listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => void server.close());
    const { port } = server.address() as AddressInfo;
    const get = `fetch("http://127.0.0.1:${port}").then((r) => r.text(), (e) => e.cause.code).then(console.log)`;
    const files = {
      "get.js": get,
      "own.js": `require("http").createServer((_, r) => r.end("own")).listen(${port}, "127.0.0.1", () => ${get}.then(process.exit))`,
    };
    const host = await startSandboxHost({ isolate: true });
    const result = await host.run({ files, setup: "node get.js", checks: ["node get.js", "node own.js"] });
    expect([result.setup, ...result.checks].map((command) => command?.output)).toEqual([
      "host\n",
      "ECONNREFUSED\n",
      "own\n",
    ]);
  });
});
