import MarkdownIt from "markdown-it";
import { describe, expect, test } from "vitest";
import { evidenceInWords } from "../../../shared/evidence/in-words.ts";
import { trialEndOf } from "../../../shared/evidence/trial.ts";
import { memoryView } from "../../../shared/workspace/memory-view.ts";
import { writing } from "../../support/changes.ts";
import { judgeAndDescribe } from "../../support/judge-and-describe.ts";
import { simulate } from "../../support/simulated-repo.ts";

const OLD = { age: "old", title: "an old test" };
const GOOD = { age: "new", title: "rounds down", needs: 0 };
const FLAKE = { what: "flake" };
const judge = (truth) => simulate(truth).judge();

/** `answer` gives a command's exit code and output, from the text of the files that are laid over the base. */
function scripted(answer) {
  return async (changes, commands) => {
    const files = Object.fromEntries(changes.map(({ path, content }) => [path, String(content)]));
    const checks = commands.map((command) => {
      const [exitCode, output] = answer(files, command);
      return { command, exitCode, output, status: exitCode === 0 ? "passed" : "failed", ms: 1 };
    });
    return trialEndOf({ setup: null, checks, isolated: true });
  };
}

test("a clean fix with one hunk costs the checks once, and its own tests twice", async () => {
  const repo = simulate({ tests: [OLD, GOOD], others: [{ name: "lint" }], isBugFix: true });
  const { summary, body } = await repo.judge();
  expect(repo.record.map(({ tree, check, isWhole }) => `${tree}: ${isWhole ? check : "its tests"}`)).toEqual([
    "pushed: eslint .",
    "pushed: node --test",
    "old: its tests",
    "old: its tests",
  ]);
  expect(summary).toMatchObject({ verified: true, redTests: ["rounds down"], unproven: [] });
  expect(body).toContain("3 == 4");
});

test("an altered test is tried on the base without the rest of the suite", async () => {
  const repo = simulate({ tests: [OLD, { ...GOOD, age: "altered" }], isBugFix: true });
  expect((await repo.judge()).summary.redTests).toEqual(["rounds down"]);
  expect(repo.record.filter(({ tree }) => tree === "base")).toMatchObject([{ isWhole: false }]);
});

describe("one failure is not yet a fact", () => {
  test("an unrelated test that fails once is named as flaky, and needs no repair", async () => {
    const { judgement, summary, body } = await judge({ tests: [OLD, GOOD], mishaps: [FLAKE] });
    expect(judgement.failure).toBeNull();
    expect(summary).toMatchObject({ verified: true, flaky: ["an old test"], redTests: ["rounds down"] });
    expect(body).toContain("`node --test` failed at first, and passed when run again.");
  });

  test("a test that fails once on the old code is not red, then green", async () => {
    const { summary, body } = await judge({
      tests: [{ age: "new", title: "idle" }],
      mishaps: [{}, FLAKE],
      isBugFix: true,
    });
    expect(summary).toMatchObject({ redTests: [], flaky: ["idle"] });
    expect(body).not.toContain("then green");
    expect(body).toContain("No test shows the bug");
  });

  test("a test that fails once on the base is not fixed by the change", async () => {
    const { summary, body } = await judge({ tests: [OLD], mishaps: [{}, FLAKE], isBugFix: true });
    expect(summary.flaky).toEqual(["an old test"]);
    expect(body).not.toContain("fixed by");
  });

  test("nor does it excuse a failure, if the base cannot be run again", async () => {
    const { summary } = await judge({
      tests: [{ ...OLD, brokenBy: 0 }, GOOD],
      mishaps: [{}, FLAKE, { what: "lost" }],
    });
    expect(summary.verified).toBe(false);
  });

  test("a setup that fails once is not blamed on the change", async () => {
    const once = await judge({ tests: [GOOD], mishaps: [{ what: "setup" }] });
    expect(once.summary.verified).toBe(true);
    const twice = await judge({ tests: [GOOD], mishaps: [{ what: "setup" }, { what: "setup" }] });
    expect(twice.judgement.failure).toContain("ETARGET");
  });
});

describe("what shows a bug", () => {
  test("not a test that asserts nothing, and imports a new file", async () => {
    const { summary, body } = await judge({
      tests: [{ ...GOOD, kind: "load", file: "test/new.test.js" }],
      isBugFix: true,
    });
    expect(summary.redTests).toEqual([]);
    expect(body).not.toContain("then green");
    expect(body).toMatch(/No test shows the bug[\s\S]*only at loading/);
  });

  test.each(["tap", "dots"])(
    "an old test that is mended, but not one that is deleted: %s",
    async (runner) => {
      const other = { age: "old", title: "another" };
      const mended = await judge({ runner, tests: [{ ...OLD, needs: 0 }, other], isBugFix: true });
      expect(mended.body).toContain("fixed by this change: `an old test`");
      const deleted = await judge({
        runner,
        tests: [{ ...OLD, age: "removed", red: true }, other],
        isBugFix: true,
      });
      expect(deleted.body).not.toContain("fixed by");
      expect(deleted.body).toContain("No test shows the bug");
    },
  );

  test("not a linter that is mended", async () => {
    const { body } = await judge({ tests: [OLD], others: [{ name: "lint", needs: 0 }], isBugFix: true });
    expect(body).toContain("No test shows the bug");
  });

  test("an inline Rust test", async () => {
    const source = (factor) => `pub fn double(n: i32) -> i32 {\n    n * ${factor}\n}\n`;
    const inline = "\n#[test]\nfn doubles() {\n    assert_eq!(double(2), 4);\n}\n";
    const failure =
      "test doubles ... FAILED\n\nfailures:\n\n---- doubles stdout ----\nthread 'doubles' panicked at src/lib.rs:7:5:\nassertion `left == right` failed\n\ntest result: FAILED. 0 passed; 1 failed; 0 ignored";
    const { summary } = await judgeAndDescribe({
      base: memoryView({ "Cargo.toml": '[package]\nname = "a"\n', "src/lib.rs": source(3) }),
      changes: writing({ "src/lib.rs": source(2) + inline }),
      checks: ["cargo test"],
      isBugFix: true,
      trial: scripted(({ "src/lib.rs": text = "" }) => {
        if (!text.includes("#[test]"))
          return [0, "running 0 tests\n\ntest result: ok. 0 passed; 0 failed; 0 ignored"];
        return text.includes("n * 2")
          ? [0, "running 1 test\ntest doubles ... ok\n\ntest result: ok. 1 passed; 0 failed; 0 ignored"]
          : [101, `running 1 test\n${failure}`];
      }),
    });
    expect(summary).toMatchObject({ verified: true, redTests: ["doubles"] });
  });
});

describe("a base that fails 1 test of 105", () => {
  const suite = [{ ...OLD, red: true }, ...Array.from({ length: 104 }, () => ({ age: "old" }))];

  test("is told with counts, names and no new failure, to the reviewer too", async () => {
    const { summary, body, evidence } = await judge({ tests: suite });
    expect(summary.verified).toBe(true);
    for (const text of [body, evidenceInWords(evidence)])
      for (const part of ["1 of 105 tests failed", "an old test", "no new failure"])
        expect(text).toContain(part);
  });

  test("leaves its failure out of what a repair is given", async () => {
    const { judgement, body } = await judge({
      tests: [...suite, { age: "old", title: "sums", brokenBy: 0, kind: "error" }],
    });
    expect(judgement.failure).toMatch(/^\$ node --test\nsums\n\s*RangeError: too far$/);
    expect(body).toContain("**The checks fail.** `node --test` fails with this change.");
  });
});

test.each([
  ["timed_out", "Raise `check_timeout_minutes`"],
  ["failed", "set `setup` or `checks`"],
])("a check that has %s on both sides names the key to set, once", async (status, advice) => {
  const { evidence, body } = await judgeAndDescribe({
    base: memoryView({ "a.js": "1\n" }),
    changes: writing({ "a.js": "2\n" }),
    checks: ["mocha"],
    trial: async (_, commands) =>
      trialEndOf({
        setup: null,
        checks: commands.map((command) => ({ command, status, exitCode: 1, output: "", ms: 1 })),
        isolated: true,
      }),
  });
  expect(evidence.unverified).toContain(advice);
  expect(body.split(advice)).toHaveLength(2);
});

test("a test that fails only without the rest of its check is judged by the whole check", async () => {
  const red = "  1 passing (1ms)\n  1 failing\n\n  1) sums:\n     AssertionError: 1 == 2\n";
  const { summary } = await judgeAndDescribe({
    base: memoryView({ "a.js": "1\n" }),
    changes: writing({ "a.js": "2\n", "test/a.test.js": 'it("sums", check);\n' }),
    checks: ["mocha"],
    trial: scripted((files, command) =>
      files["a.js"] && command === "mocha" ? [0, "  2 passing (1ms)\n"] : [1, red],
    ),
  });
  expect(summary).toMatchObject({ verified: true, redTests: ["sums"] });
});

describe.each([
  ["a check of its own", { build: "tsup", test: "mocha" }, ["npm run build", "npm test"]],
  ["a hook", { pretest: "tsup", test: "mocha" }, ["npm test"]],
])("a build in %s", (_, scripts, checks) => {
  const red = "  0 passing (1ms)\n  1 failing\n\n  1) sums:\n     AssertionError: 1 == 2\n";
  async function judgeBuilt(readsBuild) {
    let builds = 0;
    const { evidence } = await judgeAndDescribe({
      base: memoryView({ "package.json": JSON.stringify({ scripts }), "a.js": "1\n" }),
      changes: writing({ "a.js": "2\n", "b.js": "2\n", "test/a.test.js": 'it("sums", check);\n' }),
      checks,
      trial: async (changes, commands) => {
        const isBuilt = commands.some((command) => /tsup|^npm/.test(command));
        builds += Number(isBuilt);
        const passes =
          changes.some(({ path, content }) => `${path} ${content}` === "a.js 2\n") &&
          (isBuilt || !readsBuild);
        const results = commands.map((command) => {
          if (command === "npm run build")
            return { command, status: "passed", exitCode: 0, output: "", ms: 1000 };
          const output = passes ? "  1 passing (1ms)\n" : red;
          return { command, status: passes ? "passed" : "failed", exitCode: Number(!passes), output, ms: 1 };
        });
        return trialEndOf({ setup: null, checks: results, isolated: true });
      },
    });
    expect(evidence).toMatchObject({ redGreen: "red_then_green", hunks: { unproven: [{ path: "b.js" }] } });
    return builds;
  }

  test("runs once, if the tests import the source", async () => {
    expect(await judgeBuilt(false)).toBe(1);
  });

  test("runs in every trial, if the tests need it", async () => {
    expect(await judgeBuilt(true)).toBe(6);
  });
});

test("a runner that exits before its tests, with no error, verifies nothing", async () => {
  const { evidence } = await judgeAndDescribe({
    base: memoryView({ "a.js": "1\n" }),
    changes: writing({ "a.js": "process.exit(0);\n" }),
    checks: ["mocha"],
    trial: scripted((files) => [0, files["a.js"] ? "" : "  2 passing (1ms)\n"]),
  });
  expect(evidence.unverified).toBe("With this change, `mocha` no longer reports any test.");
});

test.each([
  ["keeps the failing test from running", 1, /only keep failing tests from running/],
  ["makes it pass", 2, /pass only with this change's edits/],
])("an edit of the runner's config that %s", async (_, passing, why) => {
  const changes = writing({ "a.js": "2\n", ".mocharc.json": "{}\n" });
  const red = "  1 passing (1ms)\n  1 failing\n\n  1) sums:\n     AssertionError: 1 == 2\n";
  const { evidence } = await judgeAndDescribe({
    base: memoryView({ "a.js": "1\n" }),
    changes,
    pinned: changes.slice(0, 1),
    checks: ["mocha -R dot"],
    trial: scripted((files) =>
      files["a.js"] && !files[".mocharc.json"] ? [1, red] : [0, `  ${passing} passing (1ms)\n`],
    ),
  });
  expect(evidence.unverified).toMatch(why);
});

test("failures are read in colour behind the prefixes of pnpm -r", async () => {
  const output = (...names) =>
    [
      ...names.map((name) => `\u001b[41m FAIL \u001b[0m a.test.js > ${name}`),
      `\u001b[2m      Tests \u001b[22m \u001b[31m${names.length} failed\u001b[39m | 3 passed (${names.length + 3})`,
    ]
      .map((line) => `\u001b[36mpackages/cart\u001b[39m \u001b[96mtest\u001b[39m: ${line}`)
      .join("\n");
  const { evidence } = await judgeAndDescribe({
    base: memoryView({ "a.js": "1\n" }),
    changes: writing({ "a.js": "2\n" }),
    checks: ["pnpm -r test"],
    trial: scripted((files) => [1, files["a.js"] ? output("old", "fresh") : output("old")]),
  });
  expect(evidence.checks.rows).toMatchObject([
    { verdict: "broken", newFailures: [expect.stringMatching(/> fresh$/)] },
  ]);
});

test("a new source file in the Makefile's list is checked both ways, needs no repair, and is not verified", async () => {
  const changes = writing({
    "main.c": "half();\n",
    "half.c": "int half;\n",
    Makefile: "SRC = main.c half.c\n",
  });
  const { judgement, summary, body } = await judgeAndDescribe({
    base: memoryView({ "main.c": "\n", Makefile: "SRC = main.c\n" }),
    changes,
    pinned: changes.slice(0, 2),
    checks: ["make test"],
    trial: scripted((files) =>
      files["main.c"] && !files.Makefile ? [2, "undefined reference to `half'"] : [0, ""],
    ),
  });
  expect(judgement).toMatchObject({ failure: null, needsCheckEdits: true });
  expect(summary.verified).toBe(false);
  expect(body).toContain(
    "not verified.** The checks pass only with this change's edits to their own definition.",
  );
});

test.each([
  "a | b </details><img src=x> @octocat closes #7",
  "``` `x` **bold** [link](http://x.test) <!-- pullsmith:end 1 --> fixes #7 @octocat",
  "\u001b]0;title\u0007 \u202E @octocat",
])("a test's name stays text: %j", async (title) => {
  const cases = [
    { tests: [{ ...GOOD, title }] },
    { tests: [{ ...OLD, title, brokenBy: 0 }] },
    { tests: [{ ...OLD, title, red: true }, GOOD] },
    { tests: [{ ...OLD, title, needs: 0 }], isBugFix: true },
    { tests: [{ ...OLD, title }], mishaps: [FLAKE] },
  ];
  for (const truth of cases) {
    const { body } = await judge(truth);
    expect(body).toContain("octocat");
    for (const raw of ["\u001b", "\u202E", "<!-- pullsmith:end"]) expect(body).not.toContain(raw);
    expect(body).not.toMatch(/(?:closes|fixes) #7/);
    const html = new MarkdownIt({ html: true }).render(body);
    expect(html).not.toMatch(/<img|<a |<strong>bold/);
    expect(html.split("<details>").length).toBe(html.split("</details>").length);
    expect(html.replace(/<code>.*?<\/code>/gs, "")).not.toContain("octocat");
  }
});

test.each([
  ["cd build\nmake test", "`cd build; make test`"],
  [
    `if [ -n "$CC" ]; then\n\n${"  export FLAGS=-Wall\n".repeat(9)}fi\nfor part in a b; do\n  make test\ndone`,
    "`… make test`",
  ],
])("a check of several lines is named on one line: %#", async (check, name) => {
  const { evidence } = await judgeAndDescribe({
    base: memoryView({ "a.c": "1\n" }),
    changes: writing({ "a.c": "2\n" }),
    checks: [check],
    trial: scripted((files) => [files["a.c"] ? 1 : 0, ""]),
  });
  expect(evidence.unverified).toBe(`${name} fails with this change.`);
});

test("red tests that share a title are told apart by their groups", async () => {
  const failure = (group, at) => `  ${at}) ${group}\n       matches:\n     AssertionError: 1 == 2\n`;
  const red = `  0 passing (1ms)\n  2 failing\n\n${failure("strict", 1)}\n${failure("loose", 2)}`;
  const { summary } = await judgeAndDescribe({
    base: memoryView({ "a.js": "1\n" }),
    changes: writing({ "a.js": "2\n", "test/a.test.js": 'it("matches", check);\n' }),
    checks: ["mocha"],
    trial: scripted((files) => (files["a.js"] ? [0, "  2 passing (1ms)\n"] : [1, red])),
  });
  expect(summary.redTests).toEqual([expect.stringContaining("strict"), expect.stringContaining("loose")]);
});

test("a test that the run on the old code had no time for is not said to pass there", async () => {
  const { evidence } = await judge({
    tests: [{ ...OLD, red: true }, GOOD, { age: "old" }],
    mishaps: [{}, {}, {}, { what: "timeout", test: 1 }],
  });
  expect(evidence.redGreen).toBe("unclear");
});

test("a file that the base's run never got to load is not blamed on the change", async () => {
  const unloadable = { age: "old", kind: "load" };
  const { judgement, summary } = await judge({
    runner: "dots",
    tests: [
      { ...unloadable, needs: 0 },
      { ...unloadable, file: "test/b.test.js", red: true },
    ],
  });
  expect([judgement.failure, summary.verified]).toEqual([null, false]);
});
