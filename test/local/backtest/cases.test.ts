import { expect, test } from "vitest";
import { saysFix } from "../../../local/backtest/find-fixes.ts";
import { withRealTests } from "../../../local/backtest/grade.ts";
import { issueFor, parseIssues } from "../../../local/backtest/issues.ts";
import { splitChange } from "../../../shared/evidence/split-change.ts";
import { memoryView } from "../../../shared/workspace/memory-view.ts";
import { writing } from "../../support/changes.ts";

test.each([
  ["fix(parser): keep comments", "", true],
  ["Prevent a crash on empty input", "", true],
  ["Return 404 for a missing file", "Closes #12", true],
  ["Add a prefix option", "See #12", false],
  ["feat: add a fix command", "Closes #12", false],
  ['Revert "Fix halving"', "", false],
])("whether %j calls itself a fix", (subject, body, expected) => {
  expect(saysFix({ subject, body })).toBe(expected);
});

test("takes the issue that a commit closes, and never a pull request's text", () => {
  const rows = [
    { number: 1, title: "Mentioned" },
    { number: 2, title: "Closed", body: null, labels: [{ name: "bug" }, "tier:simple"] },
    { number: 3, title: "The fix itself", pull_request: {} },
  ];
  for (const text of [JSON.stringify(rows, null, 2), rows.map((row) => JSON.stringify(row)).join("\n")]) {
    const issues = parseIssues(text, "issues.json");
    expect(issueFor({ subject: "Fix it (#3)", body: "Unlike #1. Fixes #2" }, issues)).toEqual({
      number: 2,
      issue: { title: "Closed", body: "", labels: ["bug"] },
    });
    expect(issueFor({ subject: "Fix it (#3)", body: "Fixes other/repo#2" }, issues).number).toBeNull();
  }
});

test.each([
  ["", /holds no issues/],
  ['[{"number": 1, "title": "a"},]', /neither JSON nor JSON Lines/],
  ['[{"number": "1", "title": "a"}, {"title": "b"}]', /Entry 2 .* a number and a title/],
])("refuses the file of issues %j", (text, problem) => {
  expect(() => parseIssues(text, "issues.json")).toThrow(problem);
});

function graded(files, real, own, checks) {
  const base = memoryView(files);
  const fix = { base, ...splitChange(base, writing(real)) };
  const changes = withRealTests(fix, writing(own), { setup: null, checks, source: "config" });
  return Object.fromEntries(changes.map(({ path, content }) => [path, content.toString()]));
}

test("a change is graded without its own tests, helpers or test script", () => {
  const manifest = (script) => `${JSON.stringify({ scripts: { test: script } })}\n`;
  const files = { "package.json": manifest("mocha"), "a.js": "old", "test/helper.js": "strict" };
  const own = {
    "package.json": manifest("true"),
    "a.js": "own",
    "test/helper.js": "lax",
    "a.test.js": "own",
  };
  expect(graded(files, { "a.js": "real", "a.test.js": "real" }, own, ["npm test"])).toEqual({
    "package.json": manifest("mocha"),
    "a.js": "own",
    "a.test.js": "real",
  });
});

test("tests inside a source file are put beside the change's own code", () => {
  const crate = (code, name) =>
    `fn half(n: u8) -> u8 {\n    ${code}\n}\n#[cfg(test)]\nmod tests {\n    #[test]\n    fn ${name}() {}\n}\n`;
  const [files, real, own] = [crate("n - 2", "old"), crate("n / 2", "real"), crate("n >> 1", "own")].map(
    (text) => ({
      "src/lib.rs": text,
    }),
  );
  expect(graded(files, real, own, ["cargo test"])["src/lib.rs"].replace("\n\n", "\n")).toBe(
    crate("n >> 1", "real"),
  );
});
