import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { initCommand } from "../../cli/init.ts";
import { git, localProject, startProgram } from "../support/command-line.ts";
import { NODE, workflow } from "../support/projects.ts";
import { run } from "../support/replies.ts";
import { capture, setEnv } from "./install/terminal.ts";

const CONFIG = ".github/pullsmith.yml";
const init = ({ repo }, options = {}) => capture(() => initCommand({ repo, ...options }));
const configOf = ({ repo }, name = CONFIG) => readFileSync(join(repo, name), "utf8");

test("as a process with no model, it shows a command as it runs, prints JSON alone, and changes nothing", async () => {
  const slow = 'console.log("warming up"); await new Promise((done) => setTimeout(done, 5500));';
  const files = { ...NODE.files, "slow.js": slow, [CONFIG]: "setup: node slow.js\n" };
  const { repo } = await localProject({ files });
  const { code, stdout, stderr } = await startProgram("cli/main.ts", ["init", "--repo", repo, "--json"])
    .ended;

  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    source: "detected",
    setup: "node slow.js",
    checks: [{ command: "npm test", status: "passed", seconds: expect.any(Number), tests: { passed: 1 } }],
    written: null,
  });
  expect(stderr).toMatch(/running node slow\.js[\s\S]*✓ node slow\.js.*\n +\| warming up[\s\S]*✓ npm test/);
  expect(git(repo, "status", "--porcelain", "--ignored")).toBe("");
});

test("when CI's commands fail, the next are tried, and the config that it writes works at once", async () => {
  const project = await localProject({ files: { ...NODE.files, ...workflow("npm ci", "npm test") } });
  const first = await init({ repo: join(project.repo, "test") }, { write: true, json: true });
  expect(first.code).toBe(0);
  expect(first.json()).toMatchObject({
    source: "detected",
    tried: [{ source: "workflow", command: "npm ci", output: expect.stringContaining("package-lock.json") }],
  });
  expect(parse(configOf(project))).toMatchObject({ checks: ["npm test"] });

  const again = await init(project, { write: true, json: true });
  expect(again.json()).toMatchObject({
    source: "config",
    tried: [],
    written: null,
    checks: [{ status: "passed" }],
  });
  expect(again.stderr).toContain("as it is on disk");
});

test("a check that is not installed: exit 1, its output, the file and the key, and nothing written", async () => {
  const name = ".github/pullsmith.yaml";
  const project = await localProject({ files: { [name]: "checks: [mytool run]\n" } });
  const { code, stdout } = await init(project, { write: true });
  expect(code).toBe(1);
  expect(stdout).toMatch(/mytool: (command )?not found/);
  expect(stdout).toContain(`\`checks\` in ${name}`);
  expect(git(project.repo, "status", "--porcelain")).toBe("");
});

test.each([
  [
    "a setup that fails",
    { ...NODE.files, [CONFIG]: "setup: echo no way; false" },
    /\| no way\nSet `setup` in/,
  ],
  ["no project", { "README.md": "" }, /No checks were found\.\n.*`checks` in/],
  [
    "a check that hangs",
    { [CONFIG]: "checks: [sleep 60]\ncheck_timeout_minutes: 0.005" },
    /`check_timeout_minutes` in/,
  ],
])("%s exits 1, and names the key", async (_, files, said) => {
  expect(await init(await localProject({ files }))).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(said),
  });
});

test.each([
  [true, { "tests/a.test.mjs": 'import test from "node:test"; test("a", () => {});' }],
  [false, { "README.md": "" }],
])("a model's help is offered only if there are tests for it to find: %s", async (isOffered, files) => {
  const { stdout } = await init(await localProject({ files }));
  expect(stdout.includes("With a model set")).toBe(isOffered);
});

test("checks that run no test are said to verify nothing", async () => {
  const files = { "a.js": "", [CONFIG]: "checks: [node --check a.js]" };
  const { code, stdout } = await init(await localProject({ files }));
  expect([code, stdout]).toEqual([0, expect.stringContaining('"not verified"')]);
});

test("commands see the clone's default branch, and its origin without the login", async () => {
  const files = { [CONFIG]: "checks: ['git remote get-url origin; git rev-parse --verify origin/trunk']" };
  const project = await localProject({ files });
  git(project.repo, "branch", "--move", "trunk");
  git(project.repo, "remote", "add", "origin", "https://someone:hunter2@github.com/acme/shop.git");
  expect((await init(project, { json: true })).json().checks).toMatchObject([
    { status: "passed", output: expect.stringMatching(/^https:\/\/github\.com\/acme\/shop\n/) },
  ]);
});

test("a clone that has lost a file's content is refused", async () => {
  const project = await localProject();
  const oid = git(project.repo, "rev-parse", "HEAD:README.md");
  rmSync(join(project.repo, ".git/objects", oid.slice(0, 2), oid.slice(2)));
  await expect(init(project)).rejects.toThrow("lacks some files of HEAD");
});

describe("--write", () => {
  test.each([
    "# Ours.\nbudget_usd: 3 # enough\nenv:\n  MODE: fast\n",
    "# Only a comment.\n",
    "checks:\nbudget_usd: 3\n",
  ])("keeps all of %j", async (text) => {
    const project = await localProject({ files: { ...NODE.files, [CONFIG]: text } });
    expect((await init(project, { write: true })).code).toBe(0);
    for (const line of text.split("\n")) expect(configOf(project)).toContain(line);
    expect(parse(configOf(project))).toMatchObject({ ...parse(text), checks: ["npm test"] });
  });

  test("takes a config with no-break spaces, as a run does", async () => {
    const project = await localProject({
      files: { ...NODE.files, [CONFIG]: "budget_usd:\u00A03\nlessons: false\n" },
    });
    await init(project, { write: true });
    expect(parse(configOf(project))).toMatchObject({ budget_usd: 3, checks: ["npm test"] });
  });

  test("follows no link out of the repository", async () => {
    const project = await localProject({ files: NODE.files });
    const outside = join(project.repo, "../outside");
    mkdirSync(outside);
    symlinkSync(outside, join(project.repo, ".github"));
    await expect(init(project, { write: true })).rejects.toThrow("symbolic link");
    expect(existsSync(join(outside, "pullsmith.yml"))).toBe(false);
  });

  test("refuses a config that is invalid", async () => {
    const project = await localProject({ files: { [CONFIG]: "cheks: []\n" } });
    await expect(init(project, { write: true })).rejects.toThrow(/pullsmith\.yml.*cheks/);
  });
});

describe("with a model", () => {
  const files = {
    "half.mjs": "",
    "tests/half.test.mjs": 'import test from "node:test"; test("a", () => {});',
  };
  const submit = (args) => [{ name: "submit_environment", args }];

  test("it is not asked when something works", async () => {
    const project = await localProject({ files: NODE.files });
    setEnv(project.model.env);
    expect((await init(project, { allowCommands: true })).code).toBe(0);
    expect(project.model.turns).toEqual([]);
  });

  test("it is asked when nothing is found, and only an answer that runs the tests counts", async () => {
    const replies = [
      [run("ls tests")],
      submit({ checks: ["true"] }),
      submit({ checks: ["node --test tests/*"] }),
    ];
    const project = await localProject({ files, environment: ({ step }) => replies[step] });
    setEnv(project.model.env);
    const { code, json } = await init(project, { allowCommands: true, json: true });
    expect(code).toBe(0);
    expect(json()).toMatchObject({
      source: "model",
      checks: [{ command: "node --test tests/*", status: "passed" }],
    });
    expect(json().costUsd).toBeGreaterThan(0);
    expect(project.model.turns.map(({ results }) => results.join())).toEqual([
      "",
      expect.stringContaining("half.test.mjs"),
      expect.stringContaining("Not accepted"),
    ]);
  });

  test("its reason is shown when it finds no way", async () => {
    const project = await localProject({ files, environment: submit({ blocked: "It needs a GPU." }) });
    setEnv(project.model.env);
    const { code, stdout } = await init(project, { allowCommands: true });
    expect([code, stdout]).toEqual([1, expect.stringContaining("It needs a GPU.")]);
  });
});
