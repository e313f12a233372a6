import { describe, expect, test } from "vitest";
import { evidenceInWords } from "../../../shared/evidence/in-words.ts";
import { judgeScripts } from "../../support/script-repo.ts";

const OLD = 'it("sums", () => equal(sum(1, 2), 3));\n';
const NEW = 'it("takes one (1) number", () => equal(sum(1), 1));\n';
const BASE = { "sum.js": "const sum = (a, b) => a + b;\n", "test/a.test.js": OLD };
const FIX = { "sum.js": "const sum = (a, b = 0) => a + b;\n" };
const verdictOf = ({ body }) => body.split("\n").find((line) => /^[✓✗] /.test(line));

test.each([
  ["Its new tests are skipped.", { ...FIX, "test/a.test.js": OLD + NEW.replace("it(", "it.skip(") }],
  ["Its tests pass on the old code too", { ...FIX, "test/a.test.js": OLD + NEW.replace("sum(1)", "1") }],
  ["It adds no test.", FIX],
  ["It changes only tests.", { "test/a.test.js": OLD + NEW.replace("sum(1)", "1") }],
])("the verdict says: %s", async (sentence, files) => {
  const verdict = verdictOf(await judgeScripts(BASE, files));
  expect(verdict).toContain(sentence);
  expect(verdict).toContain("No test shows the bug");
  expect(verdictOf(await judgeScripts(BASE, files, { isBugFix: false }))).toContain(sentence);
});

test("a fix in a test helper that the project ships is source", async () => {
  const { summary } = await judgeScripts(
    { "src/test-utils.js": BASE["sum.js"], "test/a.test.js": OLD },
    { "src/test-utils.js": FIX["sum.js"], "test/a.test.js": OLD + NEW },
  );
  expect(summary.redTests).toEqual(["takes one (1) number"]);
});

test("tests are not run on the old code with commands that are about to be replaced", async () => {
  const files = { ...FIX, "test/a.test.js": OLD + NEW };
  const trees = async (hasFallback) =>
    (await judgeScripts({ ...BASE, "boom.js": "boom();\n" }, files, { hasFallback })).commands.length;
  expect([await trees(true), await trees(false)]).toEqual([3, 6]);
});

describe("with a slow test file", () => {
  const slow = Array.from({ length: 20 }, (_, at) => OLD.replace("sums", `sums ${at}`)).join("");
  const judge = (check, added = NEW) =>
    judgeScripts(
      { ...BASE, "test/a.test.js": slow },
      { ...FIX, "unused.js": "const unused = 1;\n", "test/a.test.js": slow + added },
      { check, msPerTest: 1000 },
    );

  test("hunks are tried on the red tests alone", async () => {
    const { evidence, body } = await judge("jest");
    expect(evidence.hunks).toMatchObject({ tried: 2, unproven: [{ path: "unused.js" }] });
    expect(body).toContain("`unused.js:1`: the change's red tests pass without this hunk.");
  });

  test.each([
    ["the runner cannot leave the others out", "node --test", NEW],
    ["the red test needs the others", "jest", NEW.replace("sum(1), 1", "sum(ran), 20")],
  ])("it is said that none was tried, if %s", async (_, check, added) => {
    const { evidence, body } = await judge(check, added);
    for (const text of [body, evidenceInWords(evidence)])
      expect(text).toMatch(/None of the 2 source hunks was taken out.* takes longer .*`depth: thorough`/);
  });
});

describe("in a file with a test that fails either way", () => {
  const RED = 'it("is red", () => equal(sum(2, 2), 5));\n';
  const base = { ...BASE, "test/a.test.js": OLD + RED, "test/a.test.js.snap": "// 1\n" };
  const edited = { "test/a.test.js": OLD + RED.replace("5", "6") };

  test.each([
    ["an edit of a test, with source", { ...FIX, ...edited }],
    ["an edit of a test alone", edited],
    ["an edit of its snapshot", { ...FIX, "test/a.test.js.snap": "// 2\n" }],
  ])("%s is not verified, nor said to pass on the old code", async (_, files) => {
    const verdict = verdictOf(await judgeScripts(base, files));
    expect(verdict).toMatch(/not verified.*some fail with and without it/);
    expect(verdict).not.toContain("pass on the old code");
  });

  test("a new test that is red, then green, verifies it", async () => {
    const files = { ...FIX, "test/a.test.js": edited["test/a.test.js"] + NEW };
    expect(verdictOf(await judgeScripts(base, files))).toMatch(/Verified.*red, then green/);
  });
});
