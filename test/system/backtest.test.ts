import { once } from "node:events";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { canIsolate } from "../../local/sandbox/isolation.ts";
import { startScriptedModel } from "../../local/scripted-model/server.ts";
import { pullsmith, setEnv } from "../cli/install/terminal.ts";
import { git, startProgram } from "../support/command-line.ts";
import { oneTaskScript } from "../support/fix-replay.ts";
import { edit, gate, read, run, write } from "../support/replies.ts";
import { tempDir, writeFiles } from "../support/temp-dir.ts";

const source = (name, body) => `exports.${name} = (n) => ${body};\n`;
const testOf = (name, title, call, result) =>
  `const assert = require("node:assert");\nconst test = require("node:test");\nconst { ${name} } = require("../src/${name}.js");\ntest("${title}", () => assert.equal(${call}, ${result}));\n`;

const HISTORY = {
  Start: {
    ".github/pullsmith.yml": "checks: [node --test]\nbase_branch: develop\n",
    "src/double.js": source("double", "n + 2"),
    "src/half.js": source("half", "n - 2"),
    "src/zero.js": source("zero", "0"),
    "test/zero.test.js": testOf("zero", "is zero", "zero(1)", 0),
  },
  "Fix doubling\n\nCloses #7\n\nSigned-off-by: Someone <someone@example.com>": {
    "src/double.js": source("double", "n * 2 /* GOLD */"),
    "test/double.test.js": testOf("double", "GOLD doubles three", "double(3)", 6),
  },
  "Fix zero, which was never wrong": {
    "src/zero.js": source("zero", "n * 0"),
    "test/more.test.js": testOf("zero", "is still zero", "zero(2)", 0),
  },
  "Fix zero again, with no test": { "src/zero.js": source("zero", "0 * n") },
  "Fix halving": {
    "src/half.js": source("half", "n / 2 /* SILVER */"),
    "test/half.test.js": testOf("half", "SILVER halves six", "half(6)", 3),
  },
};
const RIGHT = {
  halving: [edit("src/half.js", "n - 2", "n * 0.5")],
  doubling: [edit("src/double.js", "n + 2", "n + n")],
};
const caseOf = ({ prompt }) => /halving|doubling/.exec(prompt)[0];
const listing = (dir) =>
  readdirSync(dir, { recursive: true }).map((path) => [path, statSync(join(dir, path)).mtimeMs]);

function createRepo(history = HISTORY) {
  const repo = tempDir("history");
  git(repo, "init", "--quiet", "--initial-branch=main");
  for (const [message, files] of Object.entries(history)) {
    writeFiles(repo, files);
    git(repo, "add", ".");
    git(repo, "commit", "--quiet", `--message=${message}`);
  }
  const stateDir = tempDir("state");
  const backtest = (...args) => pullsmith("backtest", "--repo", repo, "--state-dir", stateDir, ...args);
  return { repo, stateDir, backtest };
}

async function useModel(script) {
  const model = await startScriptedModel(script);
  onTestFinished(() => model.close());
  setEnv(model.env);
  return model;
}

test("lists the fixes whose tests fail before and pass after, with no model", async () => {
  const { repo, backtest } = createRepo();
  const listed = await backtest("--list", "--json");
  expect(listed.code).toBe(0);
  expect(listed.json()).toMatchObject({
    attempted: 0,
    cases: [
      { commit: git(repo, "rev-parse", "HEAD"), title: "Fix halving", redTests: ["SILVER halves six"] },
      { title: "Fix doubling", redTests: ["GOLD doubles three"] },
    ],
    skipped: [{ title: "Fix zero, which was never wrong", reason: "Its tests pass before the fix." }],
  });
  expect((await backtest("--list", "--limit", "1")).stdout).toMatch(
    /message +1 +Fix halving\n\n1 kept, 0 skipped/,
  );
});

test("grades by the real tests, and counts a wrong change that was verified", async () => {
  const { repo, backtest } = createRepo();
  const ownTest = write("test/double.test.js", testOf("double", "doubles one", "double(1)", 2));
  const work = { ...RIGHT, doubling: [edit("src/double.js", "n + 2", "n + 1"), ownTest] };
  const model = await useModel(oneTaskScript((turn) => work[caseOf(turn)]));
  const before = listing(repo);

  const first = await backtest("--json");
  expect(first.code).toBe(0);
  const report = first.json();
  expect(report).toMatchObject({
    attempted: 2,
    resolved: 1,
    cases: [
      { title: "Fix halving", outcome: "resolved", verified: true, modelClass: "small" },
      {
        title: "Fix doubling",
        outcome: "unresolved",
        verified: true,
        reason: expect.stringMatching(/GOLD doubles/),
      },
      { title: "Fix zero, which was never wrong", outcome: "skipped", verified: false, costUsd: 0 },
    ],
  });
  expect(report.cases[0].costUsd).toBeGreaterThan(0);
  expect(report.costUsd).toBeCloseTo(report.cases[0].costUsd + report.cases[1].costUsd, 6);
  expect(report.settings[0].costPerResolvedUsd).toBe(report.costUsd);
  expect(JSON.stringify(model.turns)).not.toContain("Signed-off-by: Someone");
  expect(listing(repo)).toEqual(before);

  const calls = model.turns.length;
  const { stdout } = await backtest();
  expect(model.turns).toHaveLength(calls);
  expect(stdout).toMatch(/wrongly verified, \$[\d.]+ +Fix doubling/);
  expect(stdout).toMatch(/Resolved +1 of 2\n95% interval +9% to 91%\n/);
  expect(stdout).toMatch(/"Verified" was wrong +1 of 2\n.*\nResolved, by model +small 1 of 2/);
  expect(stdout).toContain("can give the answer away");
});

test.each([
  ["changes nothing", [], /made no change/],
  [
    "ends the process before any test runs",
    [write("src/half.js", "process.exit(0);")],
    /real test does not run/,
  ],
  [
    "breaks another test",
    [...RIGHT.halving, write("src/zero.js", source("zero", "1"))],
    /breaks another test.*zero/,
  ],
])("a model that %s resolves nothing", async (_, calls, reason) => {
  const { backtest } = createRepo();
  await useModel(oneTaskScript(() => calls));
  const { code, json } = await backtest("--limit", "1", "--json");
  expect(code).toBe(0);
  expect(json()).toMatchObject({
    attempted: 1,
    resolved: 0,
    cases: [{ outcome: "unresolved", reason: expect.stringMatching(reason) }],
  });
});

test.runIf(canIsolate())("keeps the fix, later history and the network from the model", async () => {
  const { "Fix halving": files, ...earlier } = HISTORY;
  const { repo, backtest } = createRepo({ ...earlier, "Fix #9 with SILVER": files });
  const fix = git(repo, "rev-parse", "HEAD");
  let requests = 0;
  const server = createServer((_, response) => response.end(`SILVER ${++requests}`)).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const issues = join(tempDir(), "issues.json");
  writeFileSync(
    issues,
    JSON.stringify([{ number: 9, title: "Six, halving, gives four", body: `Mended in ${fix}.` }]),
  );
  git(repo, "commit", "--quiet", "--allow-empty", "--message=SILVER came later");

  const download = `node -e 'fetch("http://127.0.0.1:${server.address().port}").then((r) => r.text()).then(console.log)'`;
  const looks = [
    read("test/half.test.js"),
    run(
      `git log --all -p; git show ${fix}; cat src/half.js test/* ${repo}/src/half.js; git -C ${repo} log -p`,
    ),
    run(download, { network: true }),
  ];
  const script = oneTaskScript(() => RIGHT.halving);
  const model = await useModel((turn) =>
    turn.role === "task" && turn.step === 0 ? { calls: looks } : script({ ...turn, step: 0 }),
  );
  const report = (await backtest("--limit", "1", "--issues", issues, "--json")).json();

  expect(report).toMatchObject({ resolved: 1, cases: [{ issue: 9 }], caveats: [] });
  const { prompt, results } = model.turns.find(({ role, step }) => role === "task" && step === 1);
  expect(prompt).toContain("Six, halving, gives four");
  expect(results[1]).toContain("n - 2");
  expect(results[2]).toContain("without the network");
  expect(JSON.stringify(model.turns)).not.toContain("SILVER");
  expect(requests).toBe(0);
});

test("stops at its budget, and goes on without paying twice", async () => {
  const { backtest } = createRepo();
  const script = oneTaskScript((turn) => RIGHT[caseOf(turn)]);
  const usage = { inputTokens: 100_000, outputTokens: 0 };
  const model = await useModel(async (turn) => ({
    ...(await script(turn)),
    ...(turn.role === "plan" && { usage }),
  }));
  const asked = () => model.turns.map((turn) => `${caseOf(turn)} ${turn.role}`);

  const stopped = await backtest("--budget", "0.35", "--json");
  expect(stopped.code).toBe(1);
  expect(stopped.json()).toMatchObject({
    attempted: 1,
    stopped: expect.stringMatching(/\$0\.35 is spent.*--budget/),
  });
  expect(stopped.json().costUsd).toBeGreaterThan(0.35);
  expect(asked()).toEqual(["halving plan", "halving task", "halving review", "doubling plan"]);
  expect((await backtest("--budget", "0.35")).stdout).toContain("Stopped early.");

  expect((await backtest("--json")).json()).toMatchObject({ attempted: 2, resolved: 2, stopped: null });
  expect(asked().slice(4)).toEqual(["doubling task", "doubling review"]);
});

test("checks find the base under its own name, and a model with no price is warned of first", async () => {
  const [[first, files], ...rest] = Object.entries(HISTORY);
  const config = "checks: [git rev-parse origin/develop && node --test]\nbase_branch: develop\n";
  const { backtest } = createRepo({
    [first]: { ...files, ".github/pullsmith.yml": config },
    ...Object.fromEntries(rest),
  });
  await useModel(oneTaskScript(() => RIGHT.halving));
  const done = await backtest("--limit", "1", "--model", "unheard-of", "--json");
  expect(done.json().cases).toMatchObject([{ outcome: "resolved", verified: true }]);
  expect(done.stderr).toMatch(/unheard-of has no known price[\s\S]*Looking for fixes/);
});

test("goes on from its checkpoint after a kill, from any folder of the clone", async () => {
  const { repo, stateDir, backtest } = createRepo();
  const working = gate();
  const model = await useModel(oneTaskScript(() => working.pass().then(() => RIGHT.halving)));
  const args = ["backtest", "--repo", join(repo, "src"), "--state-dir", stateDir, "--limit", "1"];
  const first = startProgram("cli/main.ts", args);
  await Promise.race([working.reached, first.ended]);
  expect(await first.stop("SIGKILL")).toMatchObject({ signal: "SIGKILL" });
  working.open();

  expect((await backtest("--limit", "1", "--json")).json()).toMatchObject({ attempted: 1, resolved: 1 });
  expect(model.turns.map(({ role }) => role)).toEqual(["plan", "task", "task", "review"]);
});

test("a refused key grades nothing, and the case is worked once it is mended", async () => {
  const { backtest } = createRepo();
  let script = () => ({ status: 401 });
  await useModel((turn) => script(turn));
  const refused = await backtest("--limit", "1", "--json");
  expect(refused.code).toBe(1);
  expect(refused.json()).toMatchObject({
    attempted: 0,
    stopped: expect.stringMatching(/before a model answered/),
  });
  script = oneTaskScript(() => RIGHT.halving);
  expect((await backtest("--limit", "1", "--json")).json()).toMatchObject({ attempted: 1, resolved: 1 });
});

test.each([
  ["a task", "task", ["task", "review"]],
  ["the review", "review", ["review"]],
])(
  "a key that is revoked before %s grades nothing, and the run goes on once it is mended",
  async (_, role, rest) => {
    const { backtest } = createRepo();
    const script = oneTaskScript(() => RIGHT.halving);
    let isRevoked = true;
    const model = await useModel((turn) =>
      isRevoked && turn.role === role ? { status: 401 } : script(turn),
    );
    const refused = await backtest("--limit", "1", "--json");
    expect(refused.code).toBe(1);
    expect(refused.json()).toMatchObject({
      attempted: 0,
      stopped: expect.stringMatching(/HTTP 401.*Check the key/),
    });

    isRevoked = false;
    const calls = model.turns.length;
    expect((await backtest("--limit", "1", "--json")).json()).toMatchObject({ attempted: 1, resolved: 1 });
    expect(model.turns.slice(calls).map((turn) => turn.role)).toEqual(rest);
  },
);

test("works the same case under each setting", async () => {
  const { backtest } = createRepo();
  const model = await useModel(oneTaskScript(({ model }) => (model.includes("opus") ? RIGHT.halving : [])));
  const args = ["--limit", "1", "--model", "auto,top", "--depth", "quick", "--commands", "off"];
  const report = (await backtest(...args, "--json")).json();
  expect(report.settings).toMatchObject([
    { name: "depth=quick commands=off", resolved: 0 },
    {
      name: "depth=quick model=top commands=off",
      resolved: 1,
      byClass: [{ modelClass: "top", resolved: 1 }],
    },
  ]);
  expect(report.comparison).toMatchObject({
    best: null,
    summary: expect.stringMatching(/1 case cannot tell/),
  });
  const plans = model.turns.filter(({ role }) => role === "plan");
  expect(plans.map((turn) => turn.model)).toEqual(["claude-sonnet-5-5", "claude-opus-5-5"]);
  expect(model.turns.map(({ role }) => role)).not.toContain("review");
  expect(JSON.stringify(model.turns.map(({ body }) => body.tools))).not.toContain('"name":"run_command"');
});

test("says so when there is nothing to work, and refuses bad input before it starts", async () => {
  const { repo, backtest } = createRepo({ Start: HISTORY.Start });
  const model = await useModel(() => ({ status: 400 }));
  writeFileSync(join(repo, ".github/pullsmith.yml"), "depth: quick\n");
  expect(await backtest()).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/calls itself a fix/),
    stderr: expect.stringMatching(/Commit .github\/pullsmith.yml/),
  });
  await expect(backtest("--depth", "quick,deep")).rejects.toThrow(
    /--depth takes quick, standard, thorough, not "deep"/,
  );
  await expect(backtest("--model", "")).rejects.toThrow(/--model takes/);
  await expect(backtest("--issues", join(repo, "src/half.js"))).rejects.toThrow(/gh issue list/);
  expect(model.turns).toEqual([]);
});
