import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { runCommand } from "../../cli/run.ts";
import { InputError } from "../../shared/errors.ts";
import { git, localProject, startProgram } from "../support/command-line.ts";
import { blocked, graph, ONE_TASK } from "../support/replies.ts";
import { capture, setEnv } from "./install/terminal.ts";

/** `pullsmith run --json`, in this process. */
async function run({ repo, issue, model }, options = {}) {
  setEnv(model.env);
  const { code, json } = await capture(() =>
    runCommand({ repo, issue, set: [], checks: true, json: true, ...options }),
  );
  return { code, ...json() };
}

test("as a process, it prints JSON alone, and leaves a new branch and nothing else in the repository", async () => {
  const project = await localProject();
  const { repo, issue, model, save } = project;
  git(repo, "branch", "auto-fix/issue-1");
  save("my repo/staged.txt", "staged");
  git(repo, "add", "staged.txt");
  save("my repo/README.md", "edited, not committed");
  const state = () => [
    git(repo, "status", "--porcelain"),
    git(repo, "rev-parse", "HEAD", "auto-fix/issue-1"),
    readFileSync(join(repo, "README.md"), "utf8"),
  ];
  const before = state();

  const { code, stdout, stderr } = await startProgram(
    "cli/main.ts",
    ["run", "--repo", repo, "--issue", issue, "--tier", "simple", "--json"],
    { env: model.env },
  ).ended;
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    status: "pr_opened",
    reason: null,
    tier: "simple",
    runtimes: ["lambda"],
    branch: "auto-fix/issue-2",
    costUsd: expect.any(Number),
    tasks: [{ id: "one", status: "done", model: "claude-haiku-5-5" }],
  });
  expect(stderr).toMatch(/planning[\s\S]*one done/);
  expect(git(repo, "diff", "--name-status", "HEAD", "auto-fix/issue-2")).toBe("A\tone.txt");
  expect(state()).toEqual(before);
  expect(existsSync(join(repo, ".git/FETCH_HEAD"))).toBe(false);
});

test("--spec skips the planner, --set lasts for one command, and the same command goes on from there", async () => {
  const project = await localProject();
  const spec = project.save(
    "spec.yml",
    "risk: [data]\ntasks:\n  - { id: a, description: 'Write ```a```', model: sonnet }\n",
  );
  const options = { spec, stateDir: project.stateDir };
  expect(await run(project, { ...options, set: ["enabled=false"] })).toMatchObject({
    code: 1,
    status: "waiting",
    reason: expect.stringContaining("enabled"),
    branch: null,
  });
  expect(await run(project, { ...options, dryRun: true })).toMatchObject({
    code: 0,
    status: "planned",
    tasks: [{ status: "pending" }],
  });
  expect(await run(project, options)).toMatchObject({
    code: 1,
    status: "waiting",
    reason: expect.stringContaining("--yes"),
  });
  const done = await run(project, { ...options, yes: true });
  expect(done).toMatchObject({ code: 0, status: "pr_opened", tasks: [{ model: "claude-sonnet-5-5" }] });
  expect(await run(project, options)).toEqual(done);
  expect(project.model.turns.map(({ role }) => role)).toEqual(["task", "review", "review"]);
  expect(project.model.turns[0].prompt).toContain("Write ```a```");
});

test("work that falls short exits 1 with its branch, and the same command retries only what failed", async () => {
  let mended = false;
  const project = await localProject({
    files: { ".github/pullsmith.yml": "checks: ['false']\n" },
    spec: { tasks: graph({ good: [], bad: [] }) },
    tasks: { bad: () => (mended ? undefined : [blocked("No.")]) },
  });
  const options = { stateDir: project.stateDir, checks: false };
  const first = await run(project, options);
  expect(first).toMatchObject({
    code: 1,
    status: "needs_human",
    branch: "auto-fix/issue-1",
    tasks: [{ status: "done" }, { status: "failed" }],
  });
  const left = git(project.repo, "rev-parse", first.branch);

  mended = true;
  const second = await run(project, options);
  expect(second).toMatchObject({
    code: 0,
    runId: first.runId,
    branch: "auto-fix/issue-1-2",
    pullRequest: { body: expect.stringContaining("not verified") },
  });
  expect(git(project.repo, "rev-parse", first.branch, `${second.branch}^`)).toBe(`${left}\n${left}`);
  expect(project.model.turns.filter(({ taskId }) => taskId === "good")).toHaveLength(1);
});

test("the command that it prints can be pasted, though the repository's path has a space", async () => {
  const { repo, issue, model } = await localProject();
  setEnv(model.env);
  const { stdout } = await capture(() => runCommand({ repo, issue, set: [], checks: false, tier: "simple" }));
  expect(stdout).toContain(`See the work: git -C '${repo}' log -p HEAD..auto-fix/issue-1\n`);
});

describe("bad input is refused with its fix, before any model call", () => {
  test.each([
    ["a missing repository", () => ({ repo: "/no/such/folder" }), /does not exist/],
    ["a missing issue file", () => ({ issue: "/no/such/issue.md" }), /does not exist/],
    [
      "an issue over GitHub's limit",
      ({ save }) => ({ issue: save("long.md", `Title\n${"x".repeat(70_000)}`) }),
      /65536.*Shorten/,
    ],
    [
      "a spec with a cycle",
      ({ save }) => ({ spec: save("s.json", JSON.stringify({ tasks: graph({ a: ["a"] }) })) }),
      /line 1/,
    ],
    [
      "a spec that names a protected file",
      ({ save }) => ({
        spec: save("s.json", JSON.stringify({ tasks: [{ ...ONE_TASK.tasks[0], files: ["db/x"] }] })),
      }),
      /protected/,
    ],
    ["the repository as the state folder", ({ repo }) => ({ stateDir: repo }), /folder of its own/],
    ["an empty state folder name", () => ({ stateDir: "" }), /--state-dir is empty/],
    [
      "a partial clone",
      ({ repo }) => {
        git(repo, "config", "uploadpack.allowFilter", "true");
        git(repo, "clone", "--quiet", "--filter=blob:none", "--no-checkout", `file://${repo}`, "../partial");
        return { repo: join(repo, "../partial") };
      },
      /full clone/,
    ],
    ["an unknown flag", () => ({ set: ["dryrun=true"] }), /dry_run/],
    ["a flag with no value", () => ({ set: ["dry_run"] }), /FLAG=VALUE/],
  ])("%s", async (_, options, message) => {
    const project = await localProject({ files: { ".github/pullsmith.yml": "protected: [db/]\n" } });
    const error = await run(project, options(project)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
    expect(project.model.turns).toEqual([]);
  });

  test("no model key: one line, and exit 2", async () => {
    const { repo, issue } = await localProject();
    const { code, stdout, stderr } = await startProgram("cli/main.ts", [
      "run",
      "--repo",
      repo,
      "--issue",
      issue,
      "--json",
    ]).ended;
    expect({ code, stdout, stderr }).toEqual({
      code: 2,
      stdout: "",
      stderr: expect.stringMatching(/^pullsmith: .*ANTHROPIC_API_KEY.*\n$/),
    });
  });
});
