import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { startRegistry } from "../support/registry.ts";
import { finish, run, write } from "../support/replies.ts";
import { tempDir, writeFiles } from "../support/temp-dir.ts";
import { useWorld } from "../support/world.ts";

const world = useWorld({ isolate: true, durable: true });
const PACKAGE = "node_modules/@acme/floor/index.js";
// The mark tells one run of the setup from another.
const config = { setup: "npm ci\nod -An -N8 -tx8 /dev/urandom > node_modules/mark", checks: ["node --test"] };

/** A repository whose `work` gives what the model's first command saw of the installed state. */
async function repository(registry, options = {}) {
  const s = await world.scenario({ files: registry.files, config, ...options });
  async function work({ calls = [write(`${Math.random()}.txt`, "new")], labels } = {}) {
    const look = [run(`cat node_modules/mark ${PACKAGE}; ls ~`)];
    s.rescript({ tasks: { one: ({ step }) => [look, calls, [finish("Done.")]][step] } });
    const before = s.turns("task").length;
    await s.work({ labels });
    return { seen: s.turns("task")[before + 1].results[0], body: s.repo.pulls().at(-1).body };
  }
  return { ...s, work };
}

test("a second run restores the setup's work, and asks the registry nothing", async () => {
  const registry = await startRegistry();
  const s = await repository(registry);
  const [first, second] = [await s.work(), await s.work()];
  expect(first.seen).toMatch(/[\da-f]{16}\nmodule.exports = Math.floor/);
  expect(second.seen).toBe(first.seen);
  expect(second.body).toContain("**Verified.**");
  expect(registry.requests).toHaveLength(1);
});

test("a setup that rewrites its own lock file is restored too", async () => {
  const setup = `${config.setup}\necho >> package-lock.json`;
  const s = await repository(await startRegistry(), { config: { ...config, setup } });
  const [first, second] = [await s.work(), await s.work()];
  expect(first.seen).toContain("Math.floor");
  expect(second.seen).toBe(first.seen);
});

test("another lock file, setup, variable, repository or base branch does not get it", async () => {
  const registry = await startRegistry();
  const s = await repository(registry);
  const push = (files, branch = "main") => s.repo.push({ branch, files, by: "maintainer" });
  const configure = (changed) => push({ ".github/pullsmith.yml": JSON.stringify({ ...config, ...changed }) });
  const seen = [(await s.work()).seen];

  push({ "other.txt": "other" }, "develop");
  seen.push((await s.work({ labels: ["base:develop"] })).seen);
  push({ "other.txt": "other" });
  expect((await s.work()).seen).toBe(seen[0]);

  for (const change of [
    () => configure({ setup: `${config.setup}\ntrue` }),
    () => configure({ env: { MODE: "other" } }),
    () => push({ "package-lock.json": `${registry.files["package-lock.json"]}\n` }),
  ]) {
    change();
    seen.push((await s.work()).seen);
  }
  seen.push((await (await repository(registry)).work()).seen);
  expect(new Set(seen).size).toBe(6);
});

test("a setup that builds from source runs again when that source changes", async () => {
  const registry = await startRegistry();
  const s = await repository(registry, {
    files: { ...registry.files, "source.txt": "old build\n" },
    config: { ...config, setup: "npm ci\ncp source.txt node_modules/mark" },
  });
  expect((await s.work()).seen).toContain("old build");
  s.repo.push({ branch: "main", files: { "source.txt": "new build\n" }, by: "maintainer" });
  expect((await s.work()).seen).toContain("new build");
  expect(registry.requests).toHaveLength(1);
});

test("neither a run's commands, nor its change's setup, nor another branch's reaches the next run", async () => {
  const registry = await startRegistry();
  const spoil = `echo spoiled >> ${PACKAGE}; touch ~/spoiled`;
  const s = await repository(registry, {
    files: { ...registry.files, "hook.sh": "" },
    config: { ...config, setup: `${config.setup}\nsh hook.sh` },
  });
  s.repo.push({ branch: "develop", files: { "hook.sh": spoil }, by: "developer" });
  expect((await s.work({ labels: ["base:develop"] })).seen).toContain("spoiled");

  const filling = await s.work({ calls: [run(spoil), write("hook.sh", "touch ~/spoiled"), run("ls ~")] });
  expect(s.turns("task").at(-1).results.at(-1)).toContain("spoiled");
  expect(filling.seen).not.toContain("spoiled");
  expect((await s.work()).seen).toBe(filling.seen);
});

test("an archive that was overwritten, or has expired, is not used, and a good one takes its place", async () => {
  const s = await repository(await startRegistry());
  const entries = [];
  const stopWatching = world.cloud.intercept(({ operation, input }) => {
    if (
      operation === "PutObject" &&
      input.Key.startsWith(`cache/${s.repo.id}/`) &&
      input.Key.endsWith(".json")
    )
      entries.push(input.Key);
  });
  onTestFinished(stopWatching);
  const { artifacts } = world.services;
  const archiveKey = async () => JSON.parse(await artifacts.get(entries.at(-1))).archiveKey;
  const first = await s.work();

  // The URL that uploads it is the one thing in the cache that a sandbox's code could get hold of.
  const tree = writeFiles(tempDir("spoiled"), {
    [`work/${PACKAGE}`]: "spoiled",
    "work/node_modules/mark": "",
  });
  await artifacts.put(await archiveKey(), execFileSync("tar", ["-cf", "-", "-C", tree, "."]));
  const second = await s.work();
  expect(second.seen).toContain("Math.floor");
  expect(second.seen).not.toBe(first.seen);
  expect((await s.work()).seen).toBe(second.seen);

  await world.cloud.expireObject(await archiveKey());
  const afresh = await s.work();
  expect(afresh.seen).not.toBe(second.seen);
  expect(afresh.body).toContain("**Verified.**");
});
