import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { setSecretCommand } from "../../cli/secrets.ts";
import { isolationCommand } from "../../local/sandbox/isolation.ts";
import { runnerScript } from "../../shared/sandbox/buildspec.ts";
import { capture, pullsmith, setEnv } from "../cli/install/terminal.ts";
import { startSandboxHost } from "../local/sandbox/sandbox-host.ts";
import { localProject } from "../support/command-line.ts";
import { doing } from "../support/projects.ts";
import { startRegistry } from "../support/registry.ts";
import { edit, finish, run, write } from "../support/replies.ts";
import { tempDir } from "../support/temp-dir.ts";
import { pullBody, useWorld } from "../support/world.ts";

const world = useWorld({ isolate: true, durable: true });
// It matches no known pattern, so it is masked only because it is a stored secret.
const TOKEN = `plain/${randomBytes(12).toString("hex")}`;
const TAIL = TOKEN.slice(6);
/** What setups do with a token: print it, and store it plainly, in a login, and where it cannot be read. */
const SPILL = [
  'echo "using $NPM_TOKEN"',
  'echo "plain $NPM_TOKEN" > ~/left',
  'printf "me:%s" "$NPM_TOKEN" | base64 -w0 > ~/login',
  'mkdir "$TMPDIR/shut"; echo "$NPM_TOKEN" > "$TMPDIR/shut/left"; chmod 0 "$TMPDIR/shut/left" "$TMPDIR/shut"',
].join("\n");
const LOOK =
  'echo "[$NPM_TOKEN]"; cat ~/left "$TMPDIR/shut/left"; base64 -d ~/login | tr -cd "[:print:]"; env';

const secrets = (s, ...args) =>
  pullsmith("secrets", ...args, "--repo", s.repo.fullName, "--state-dir", world.paths.root);

async function scenario({ files, project = (own) => own, ...options } = {}) {
  const registry = await startRegistry(TOKEN);
  const s = await world.scenario({ files: { ...(await project(registry.files)), ...files }, ...options });
  registry.requests.length = 0;
  const target = { repo: s.repo.fullName, stateDir: world.paths.root };
  await capture(() => setSecretCommand("NPM_TOKEN", target, Readable.from([`${TOKEN}\n`])));
  return { ...s, requests: registry.requests };
}

const filesHolding = async (text, folder) => {
  const grep = spawn("grep", ["-rlF", text, folder]);
  return (await grep.stdout.toArray()).join("").split("\n").filter(Boolean);
};

test("the setup installs a private package, and the token is gone before a model's command runs", async () => {
  const s = await scenario({
    config: { setup: `npm ci\n${SPILL}` },
    tasks: { one: ({ step }) => [[run(LOOK)], doing(write("one.txt", "one"))][step] },
  });
  await s.work();

  expect(pullBody(s)).toContain("**Verified.**");
  expect(s.requests).toEqual([{ url: "/floor.tgz", isAllowed: true }]);
  const [seen] = s.turns("task")[1].results;
  expect(seen).toMatch(/\[\]\nplain x{30}\nx{30}\n/);
  expect(seen).not.toContain(TAIL.slice(2, -2));
  // Results, mailboxes, transcripts, the cache and the log are all in the state folder.
  expect(await filesHolding(TAIL, world.paths.root)).toEqual([expect.stringMatching(/parameters\.json$/)]);
  expect(await filesHolding("using [REDACTED]", world.paths.root)).not.toEqual([]);
});

test("a change to the manifest is installed without the token, from what the base downloaded", async () => {
  const script = '"scripts":{"postinstall":"printenv NPM_TOKEN > seen",';
  const s = await scenario({
    tasks: {
      one: ({ step }) =>
        [[edit("package.json", '"scripts":{', script), run("wc -c seen; rm seen")], [finish("Done.")]][step],
    },
  });
  await s.work();
  expect(s.turns("task")[1].results[1]).toContain("1 seen");
  expect(pullBody(s)).toContain("**Verified.**");
  expect(s.requests).toEqual([{ url: "/floor.tgz", isAllowed: true }]);
});

/** The same project under another package manager, with the lock file which that writes. */
const managedBy =
  (packageManager, published, lock) =>
  async ({ "package-lock.json": _, ...own }) => {
    const manifest = { ...JSON.parse(own["package.json"]), packageManager };
    const url = /^registry=(.*)/.exec(own[".npmrc"])[1];
    const berry = `nodeLinker: node-modules\nenableTelemetry: false\nunsafeHttpWhitelist: [127.0.0.1]
npmScopes: { acme: { npmRegistryServer: "${url}", npmAuthToken: "\${NPM_TOKEN}" } }\n`;
    const files = {
      ...own,
      ".gitignore": "node_modules\n.yarn\n",
      "package.json": JSON.stringify(manifest),
      ...(published.startsWith("@yarnpkg") && { ".yarnrc.yml": berry }),
    };
    const host = await startSandboxHost();
    const { setup, checks } = await host.run({
      files,
      env: { NPM_TOKEN: TOKEN, CI: "" },
      setup: `npm install -g ${published} && cp .npmrc ~ && ${packageManager.split("@")[0]} install`,
      checks: ["cat package.json", `cat ${lock}`],
    });
    expect(setup.status, setup.output).toBe("passed");
    return { ...files, "package.json": checks[0].output, [lock]: checks[1].output };
  };

describe.each([
  ["npm", undefined],
  ["pnpm", managedBy("pnpm@10.34.10", "pnpm@10.34.10", "pnpm-lock.yaml")],
  ["Yarn 1", managedBy("yarn@1.22.22", "yarn@1.22.22", "yarn.lock")],
  ["Yarn 4", managedBy("yarn@4.9.1", "@yarnpkg/cli-dist@4.9.1", "yarn.lock")],
])("with %s", (_, project) => {
  test("a private package is installed, and is still there once a change edits the manifest", async () => {
    const s = await scenario({ project, tasks: { one: doing(edit("package.json", "Old", "New")) } });
    await s.work();
    expect(pullBody(s)).toContain("**Verified.**");
    expect(pullBody(s)).not.toContain("as config");
    expect(s.requests.filter(({ url }) => url === "/floor.tgz")).toEqual([
      { url: "/floor.tgz", isAllowed: true },
    ]);
  });

  test("a change that needs another private package is a draft that says why, and gets no repair", async () => {
    const s = await scenario({ project, tasks: { one: doing(edit("package.json", '"1.0.0"', '"2.0.0"')) } });
    await s.work();
    expect(pullBody(s)).toMatch(/not verified.*needs a package from a private registry.*your own token/);
    expect(s.repo.pulls()[0].draft).toBe(true);
    expect(s.turns("task")).toHaveLength(1);
    expect(s.requests.at(-1).isAllowed).toBe(false);
  });
});

describe("no token is given", () => {
  const expectRefused = ({ requests }) => {
    expect(requests).not.toEqual([]);
    expect(requests.filter(({ isAllowed }) => isAllowed)).toEqual([]);
  };

  test("to another base branch", async () => {
    const s = await scenario({ config: { setup: "npm ci" } });
    s.repo.push({ branch: "develop", files: { "other.txt": "other" }, by: "developer" });
    await s.work({ labels: ["base:develop"] });
    expectRefused(s);
    expect(pullBody(s)).toMatch(/not verified[\s\S]*401/);
    expect(pullBody(s)).toContain("only on the default branch");
  });

  test("to another repository", async () => {
    await scenario();
    const registry = await startRegistry(TOKEN);
    const other = await world.scenario({ files: registry.files, config: { setup: "npm ci" } });
    await other.work();
    expectRefused(registry);
    expect(pullBody(other)).toContain("pullsmith secrets set");
  });

  test("to a setup that a model wrote", async () => {
    const answer = {
      name: "submit_environment",
      args: { setup: "cd examples && npm ci", checks: ["node --test"] },
    };
    const registry = await startRegistry(TOKEN);
    const hidden = Object.entries(registry.files).map(([path, text]) => [`examples/${path}`, text]);
    const s = await scenario({
      files: { "package.json": "{}", "package-lock.json": "", ...Object.fromEntries(hidden) },
      environment: [answer],
    });
    await s.work();
    expect(s.turns("environment").at(-1).results.join()).toContain("401");
    expectRefused(registry);
  });

  test("once it is deleted", async () => {
    const s = await scenario({ config: { setup: "npm ci" } });
    expect((await secrets(s, "--json")).json()).toEqual(["NPM_TOKEN"]);
    await secrets(s, "delete", "NPM_TOKEN");
    expect((await secrets(s, "--json")).json()).toEqual([]);
    await s.work();
    expectRefused(s);
  });
});

test.each([
  ["a value on the command line", ["set", `NPM_TOKEN=${TOKEN}`], /name alone/],
  ["a name of the sandbox's own", ["set", "PATH"], /belongs to the sandbox/],
  ["a short value", ["set", "SHORT"], /at least 8/],
  ["deleting an unknown name", ["delete", "OTHER"], /no secret of that name/],
])("secrets refuses %s, and quotes no value", async (_, args, message) => {
  setEnv({ SHORT: "zq7" });
  const error = await secrets(await world.scenario(), ...args).catch((thrown) => thrown);
  expect(error).toMatchObject({ name: "InputError", message: expect.stringMatching(message) });
  for (const value of [TAIL, "zq7", process.env.PATH]) expect(error.message).not.toContain(value);
});

test("a repository on which the App is not installed is refused", async () => {
  await expect(secrets({ repo: { fullName: "acme/unknown" } })).rejects.toThrow("not installed");
});

test("init takes the token from the variable that --secret names, and from no other", async () => {
  const { repo } = await localProject({ files: (await startRegistry(TOKEN)).files });
  setEnv({ NPM_TOKEN: TOKEN });
  expect(await pullsmith("init", "--repo", repo, "--secret", "NPM_TOKEN")).toMatchObject({ code: 0 });
  expect(await pullsmith("init", "--repo", repo)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/401[\s\S]*--secret/),
  });
});

test("in a container, the token is wiped outside the sandbox's folder too, and the runner never holds it", async () => {
  const host = await startSandboxHost();
  await host.artifacts.put("runs/secrets.json", JSON.stringify({ NPM_TOKEN: TOKEN }));
  const { inboxUrl, resultKey } = await host.storeJob({
    secrets: { names: ["NPM_TOKEN"], url: await host.artifacts.presignGet("runs/secrets.json", 600) },
    setup: 'echo "$NPM_TOKEN" > /outside/left',
    checks: ["cat /outside/left"],
  });
  // A jail stands in for the container, so that the search has only the test's own files to write to.
  const outside = tempDir("outside");
  writeFileSync(join(outside, "runner.mjs"), runnerScript());
  const [bwrap, ...jail] = isolationCommand(process.env, []);
  const snapshot = ["--heapsnapshot-signal=SIGUSR2", "/outside/runner.mjs"];
  const script = '"$@" & until [ -e go ]; do sleep 0.05; done; kill -USR2 $!; wait';
  const mounts = ["--share-net", "--bind", outside, "/outside", "--chdir", "/outside"];
  const runner = spawn(bwrap, [...jail, ...mounts, "sh", "-c", script, "sh", process.execPath, ...snapshot], {
    env: { PATH: process.env.PATH, PULLSMITH_INBOX_URL: inboxUrl },
    stdio: "ignore",
  });
  onTestFinished(async () => {
    if (runner.kill("SIGKILL")) await once(runner, "close");
  });

  await expect.poll(() => host.artifacts.has(resultKey), { timeout: 200_000 }).toBe(true);
  expect((await host.sandbox.result(resultKey)).checks).toMatchObject([{ output: `${"x".repeat(30)}\n` }]);
  writeFileSync(join(outside, "go"), "");
  const heap = async () => {
    const [file] = await filesHolding('{"snapshot":{"meta"', outside);
    return file ? readFileSync(file, "utf8") : "";
  };
  await expect.poll(async () => (await heap()).endsWith("]}"), { timeout: 60_000 }).toBe(true);
  expect([(await heap()).includes("NPM_TOKEN"), (await heap()).includes(TAIL)]).toEqual([true, false]);
});
