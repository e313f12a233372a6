import { expect, test } from "vitest";
import { observe, withPrerequisites } from "../../../shared/evidence/trial.ts";
import { memoryView } from "../../../shared/workspace/memory-view.ts";
import { writing } from "../../support/changes.ts";

const manifest = (scripts) => ({ "package.json": JSON.stringify({ scripts }) });
const PLAIN = { build: "tsup", lint: "eslint", test: "mocha" };
const BUILDS = { ...PLAIN, pretest: "npm run build" };

function commandsFor(scripts, { changed = scripts, between = "npm run lint" } = {}) {
  const setting = {
    base: memoryView(manifest(scripts)),
    changes: writing(manifest(changed)),
    checks: ["npm run build", between, "npm test"],
  };
  return withPrerequisites(setting, new Map([["npm test", "npm test"]]));
}

test("a build that the test script starts with is not run twice", () => {
  expect(commandsFor(BUILDS)).toEqual(["npm test"]);
});

test.each([
  ["the test script does not build", PLAIN, {}],
  ["it builds in another way", { ...PLAIN, pretest: "NODE_ENV=test tsup" }, {}],
  ["it does only a part of the build", { ...PLAIN, build: "tsup && rollup -c", pretest: "tsup" }, {}],
  ["the change takes the build out of it", BUILDS, { changed: PLAIN }],
  ["a check between the two may need it", BUILDS, { between: "./fixtures.sh" }],
])("the build runs first if %s", (_, scripts, options) => {
  expect(commandsFor(scripts, options)[0]).toBe("npm run build");
});

test.each([
  ["failed", "a runner that is not known", "Expected 3 to be 4.\n5 specs, 1 failure\nFinished in 1 s"],
  ["failed", "Mocha", "  1 passing (5ms)\n  1 failing\n\n  1) sums:\n     AssertionError: no"],
  ["failed", "node:test", "not ok 1 - sums\n# pass 0\n# fail 1\n# duration_ms 5"],
  ["passed", "a runner that counts no failure", "5 specs, 0 failures"],
  [
    "passed",
    "a test that prints a failing run",
    "  0 passing (1ms)\n  1 failing\n  ✓ reports\n  1 passing (9ms)",
  ],
  ["passed", "a test's own log", "=== RUN TestA\n2 failed tries\n--- PASS: TestA (0.00s)\nok  \tshop\t0.1s"],
  ["passed", "a line far from the end", `3 failed tries\n${"built\n".repeat(20)}`],
])("a command that exits with 0 has %s, with the output of %s", (status, _, output) => {
  expect(observe({ command: "npm test", status: "passed", exitCode: 0, ms: 1, output }).status).toBe(status);
});
