// Runs found environments for real. Node and the package managers come from the npm registry.

import { execFile } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { environmentCandidates } from "../../shared/environment/candidates.ts";
import {
  commandFolders,
  NETWORK_VARIABLES,
  TOOLCHAIN_PATH_VARIABLES,
} from "../../shared/sandbox/toolchains.ts";
import { memoryView } from "../../shared/workspace/memory-view.ts";
import { tempDir, writeFiles } from "../support/temp-dir.ts";

/** What the checks of the first candidate print, with a home and a PATH like the sandbox's. */
async function runFirstCandidate(files: Record<string, string>): Promise<string> {
  const box = tempDir("toolchain");
  const [cwd, HOME] = [join(box, "work"), join(box, "home")];
  mkdirSync(join(HOME, ".local/bin"), { recursive: true });
  writeFiles(cwd, files);
  const env = {
    ...Object.fromEntries(
      [...NETWORK_VARIABLES, ...TOOLCHAIN_PATH_VARIABLES].map((name) => [name, process.env[name]]),
    ),
    HOME,
    CI: "true",
    PATH: [`${HOME}/.local/bin`, ...commandFolders(process.env.PATH)].join(":"),
    npm_config_prefix: `${HOME}/.local`,
  };
  const run = (command: string) => promisify(execFile)("bash", ["-ec", command], { cwd, env });
  const [{ toolchain, setup, checks }] = environmentCandidates(memoryView(files), {});
  for (const command of [toolchain, setup]) await run(command ?? "");
  return (await run(checks.join("\n"))).stdout;
}

const project = (fields: object) => ({
  "package.json": JSON.stringify({
    name: "sample",
    scripts: { test: "node test.js" },
    dependencies: { local: "file:./local" },
    ...fields,
  }),
  "local/package.json": '{ "name": "local", "version": "1.0.0" }',
  "local/index.js": "",
  "test.js": 'require("local"); console.log("on", process.version, "by", process.env.npm_config_user_agent);',
});

test("pnpm 11 runs on a Node that fits it", async () => {
  expect(await runFirstCandidate(project({ packageManager: "pnpm@11.3.0" }))).toMatch(
    /on v(?:2[2-9]|3\d)\..* by pnpm\/11\.3\.0/,
  );
});

test("an .nvmrc of 22 gets Node 22, whatever the machine has", async () => {
  expect(await runFirstCandidate({ ...project({}), ".nvmrc": "22\n" })).toContain("on v22.");
});

test("an old Node from .nvmrc comes with an npm that runs on it", async () => {
  expect(await runFirstCandidate({ ...project({}), ".nvmrc": "16\n" })).toMatch(/on v16\..* by npm\/8\./);
});

test("a pnpm-workspace.yaml that holds only settings gets a pnpm that accepts it", async () => {
  const lock = `lockfileVersion: '9.0'\nsettings: {autoInstallPeers: true, excludeLinksFromLockfile: false}
importers: {.: {dependencies: {local: {specifier: 'link:local', version: 'link:local'}}}}\n`;
  const files = { "pnpm-lock.yaml": lock, "pnpm-workspace.yaml": "shellEmulator: true\n" };
  expect(
    await runFirstCandidate({ ...project({ dependencies: { local: "link:local" } }), ...files }),
  ).toContain("by pnpm/10.");
});

test.each([
  ["yarn@1.22.22", "by yarn/1.22.22"],
  ["yarn@4.9.1", "by yarn/4.9.1"],
  ["bun@1.2.20", "by bun/1.2.20"],
])("%s is installed and used", async (packageManager, expected) => {
  expect(await runFirstCandidate(project({ packageManager }))).toContain(expected);
});
