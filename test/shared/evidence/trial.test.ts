import { expect, test } from "vitest";
import { withPrerequisites } from "../../../shared/evidence/trial.ts";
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
