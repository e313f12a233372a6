import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { seedServe } from "../cli/operator/operate.ts";
import { git, localProject, ROOT, startProgram } from "../support/command-line.ts";
import { edit, finish, gate, ONE_TASK, read, run, verdict, write } from "../support/replies.ts";
import { PULLSMITH, startInTerminal } from "./pseudo-terminal.ts";

const INTERNAL = /pr_opened|pr_created|ci_pending|awaiting_|task_queued|needs_(input|human)|step-functions/;
const MARKDOWN = /\*\*|`|<\/?(details|summary|sub)>|^#+ |^\| /m;
const SPINNER = /[⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏]/;
const RISKY = {
  summary: "Add a file",
  risk: ["data"],
  tasks: [{ id: "one", description: "Write one.txt", files: ["one.txt"], criteria: ["It exists"] }],
};

const start = ({ repo, model }, args, { env, ...options } = {}) =>
  startInTerminal(`exec ${PULLSMITH} run ${args}`, { cwd: repo, env: { ...model.env, ...env }, ...options });
const roles = ({ model }) => model.turns.map(({ role }) => role);

test("it shows what the model and its command are doing, and ends with a verdict and a diffstat", async () => {
  const thinking = gate();
  const replies = [
    [read("src/double.js")],
    [run("echo first; echo counting sheep; sleep 8")],
    [
      edit("src/double.js", "n + 1", "n * 2"),
      write(
        "test/double.test.js",
        'require("node:test")("doubles two to four", () => {',
        '  require("node:assert").equal(require("../src/double.js")(2), 4);',
        "});",
      ),
      finish("It added one."),
    ],
  ];
  const project = await localProject({
    files: {
      "package.json": '{ "scripts": { "test": "node --test" } }\n',
      "src/double.js": "module.exports = (n) => n + 1;\n",
      "test/one.test.js": 'require("node:test")("loads", () => void require("../src/double.js"));\n',
    },
    spec: { summary: "Make double multiply", kind: "bug", tasks: [{ id: "fix", description: "Multiply" }] },
    tasks: {
      async fix({ step }) {
        if (step === 1) await thinking.pass();
        return replies[step];
      },
    },
    review: [
      verdict("pass", { severity: "minor", path: "src/double.js", message: "A *string* is not_a_number." }),
    ],
  });
  const terminal = start(project, '"double(2) gives 3"', { cwd: join(project.repo, "src") });

  await terminal.shows(
    /Making the change \d+s.*\n {2}fix: \S+ is thinking, after reading src\/double.js [1-9]\d*s$/,
  );
  thinking.open();
  await terminal.shows(/fix: running echo first.* \d+s\n {2}\$ echo first.* \d+s\n {4}counting sheep$/);

  const { code, screen, wraps } = await terminal.ended;
  expect({ code, wraps }, screen).toEqual({ code: 0, wraps: true });
  expect(screen).toMatch(
    /^· Planning \d+s\n✓ fix: It added one\. \(\d+s, claude.*\n· Checks and review .*\n\nDone: Make double/,
  );
  expect(screen).toContain("✓ Verified. doubles two to four went red, then green.");
  expect(screen).toContain("• minor src/double.js: A *string* is not_a_number.");
  expect(screen).toContain(
    "  src/double.js       | +1 -1\n  test/double.test.js | +3 -0\n2 files changed, +4 -1, on the branch auto-fix/issue-1",
  );
  expect(screen).toContain("See the work: git log -p HEAD..auto-fix/issue-1\n");
  for (const unwanted of [INTERNAL, MARKDOWN, SPINNER, /thinking/]) expect(screen).not.toMatch(unwanted);
});

test("it asks its questions, then for approval, and takes a revision, all in place", async () => {
  const specs = [
    { questions: ["Which name?", "Which folder?"] },
    RISKY,
    { ...RISKY, summary: "Add it gently" },
  ];
  const project = await localProject({ plan: () => [{ name: "submit_spec", args: specs.shift() }] });
  const terminal = start(project, '"Add a file"');

  await terminal.shows(/Which name\?\n> ?$/);
  terminal.type("one.txt\r");
  await terminal.shows(/Which folder\?\n> ?$/);
  terminal.type("The top one,\rnot docs\r");
  await terminal.shows(
    /Plan: Add a file\n {2}1\. one: Write one.txt\n +Files: one.txt\n +Done when: It exists\n\n.*risky: data\.\nGo on\?.*$/,
  );
  terminal.type("\r");
  await terminal.shows(/Go on\?.*\nGo on\?.*$/);
  terminal.type("Be gentle\r");
  await terminal.shows(/Plan: Add it gently[\s\S]*Go on\?.*$/);
  expect(roles(project)).toEqual(["plan", "plan", "plan"]);
  terminal.type("y\r");

  const { code, screen } = await terminal.ended;
  expect(code, screen).toBe(0);
  expect(screen).toContain("Done: Add it gently");
  expect(screen.match(/· Planning/g)).toHaveLength(3);
  expect(screen).toContain("This change is not verified.");
  for (const unwanted of [INTERNAL, MARKDOWN, SPINNER]) expect(screen).not.toMatch(unwanted);
  expect(project.model.turns[1].prompt).toMatch(/Which name\?\nAnswer: one.txt[\s\S]*The top one,\nnot docs/);
  expect(project.model.turns[2].prompt).toContain("Be gentle");
});

test("no, Ctrl+D and Ctrl+C each leave the plan waiting, and a piped issue can still be approved", async () => {
  const project = await localProject({ spec: RISKY });
  const piped = () =>
    startInTerminal(`echo Add a file | ${PULLSMITH} run --issue -`, {
      cwd: project.repo,
      env: project.model.env,
    });
  for (const [keys, code, words] of [
    ["n\r", 1, "pass --yes"],
    ["\x04", 1, "pass --yes"],
    ["\x03", 130, "Interrupted. The same command resumes it."],
    ["yes\r", 0, "Done: Add a file"],
  ]) {
    expect(git(project.repo, "branch", "--list", "auto-fix/*")).toBe("");
    const terminal = piped();
    await terminal.shows(/Go on\?.*$/);
    terminal.type(keys);
    const ended = await terminal.ended;
    expect(ended).toMatchObject({ code, screen: expect.stringContaining(words) });
    expect(ended.screen.match(/Plan: /g)).toHaveLength(1);
  }
  expect(roles(project).filter((role) => role === "plan")).toHaveLength(1);
});

test("a narrow terminal keeps no torn frame, a model cannot drive it, and Ctrl+C leaves it clean", async () => {
  const thinking = gate();
  const path = `\x1b[2J\x1b]0;owned\x07${"幅".repeat(60)}\n.txt`;
  const project = await localProject({
    spec: ONE_TASK,
    tasks: { one: ({ step }) => (step === 0 ? [read(path)] : thinking.pass()) },
  });
  const terminal = start(project, '"Add a file" --no-checks', { cols: 64, env: { NO_COLOR: "1" } });
  await terminal.shows(/Making the change (?:[2-9]|[1-9]\d+)s.*\n.*幅.*$/);
  expect(terminal.screen().split("\n")).toHaveLength(3);
  terminal.type("\x03");
  const { code, screen, raw, wraps } = await terminal.ended;
  expect({ code, wraps }).toEqual({ code: 130, wraps: true });
  expect(screen).toMatch(/^· Planning \d+s\n\nInterrupted\. The same command resumes it\.$/);
  expect(raw).not.toMatch(/\[2J|owned|\[\d+m/);

  thinking.open();
  const again = await start(project, '"Add a file" --no-checks', { env: { TERM: "dumb" } }).ended;
  expect(again).toMatchObject({ code: 0, screen: expect.stringContaining("Done: Add a file") });
  expect(again.raw).not.toContain("\x1b");
  expect(roles(project).filter((role) => role === "plan")).toHaveLength(1);
});

test("work that falls short shows what fails, and how to go on", async () => {
  const project = await localProject({
    files: {
      ".github/pullsmith.yml":
        "depth: quick\nchecks: ['if [ -e one.txt ]; then echo no ones here; exit 1; fi']\n",
    },
  });
  const { code, screen } = await start(project, '"Add a file"').ended;
  expect(code, screen).toBe(1);
  expect(screen).toMatch(
    /Not ready: this needs a person[\s\S]*✗ The checks fail\.[\s\S]* {2}\| no ones here/,
  );
  expect(screen).toContain("The same command with --retry retries only what failed.");
  expect(screen).not.toMatch(INTERNAL);
});

test.each([
  ["alone", () => null],
  ["beside that of serve", seedServe],
])(
  "an open dashboard on run's folder, %s, hands it to a run, approves its plan, and outlives it",
  async (_, seed) => {
    const served = await seed();
    const project = await localProject({ spec: RISKY });
    const first = ["run", "Add another", "--repo", project.repo, "--dry-run"];
    await startProgram("cli/main.ts", first, { env: project.model.env }).ended;
    const dashboard = spawn(process.execPath, ["--import", "tsx", "cli/main.ts", "dashboard"], { cwd: ROOT });
    onTestFinished(() => void dashboard.kill("SIGKILL"));
    const { origin, hash } = new URL(String((await once(dashboard.stdout, "data"))[0]));
    const headers = { origin, authorization: `Bearer ${hash.slice("#token=".length)}` };
    const api = async (path, method) => (await fetch(`${origin}/api/${path}`, { method, headers })).json();

    const terminal = start(project, '"Add a file"');
    await terminal.shows(/Go on\?.*$/);
    const [{ id }] = (await api("runs")).runs;
    const { seq } = await api(`runs/${id}`);
    expect(await api(`runs/${id}/approve/${seq}`, "POST")).toEqual({ waiting: null });
    const { code, screen } = await terminal.ended;
    expect(code, screen).toBe(0);
    expect(screen).not.toContain("not kept");

    expect(await api(`runs/${id}`)).toMatchObject({ state: "finished", actions: [] });
    const listed = (await api("runs")).runs.map((run) => run.id);
    expect(listed.slice(2)).toEqual(served ? [served.id] : []);
    expect((await api("costs/7")).total.runs).toBe(listed.length);
    dashboard.kill("SIGINT");
    expect(await once(dashboard, "exit")).toEqual([0, null]);
  },
);
