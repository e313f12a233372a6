import { posix } from "node:path";
import { shellQuote } from "../text/shell-quote.ts";
import type { FileView } from "../workspace/file-view.ts";
import { foldersOf } from "../workspace/paths.ts";
import { readText } from "../workspace/text-file.ts";
import { findRunner } from "./commands/find-runner.ts";
import { purposeOf } from "./commands/purpose.ts";
import type { TestName } from "./commands/runner.ts";
import { rawText } from "./commands/shell.ts";
import { type Step, stepsOf } from "./commands/steps.ts";
import { workspaceDependencies } from "./commands/workspaces.ts";

/** Variables that make runners write a report, or say why a test failed. They change no test's result. */
export const REPORT_ENV: Record<string, string> = {
  PYTEST_ADDOPTS: "--junitxml=$TEST_REPORTS/pytest.xml",
  SPEC_OPTS: "--format progress --format json --out $TEST_REPORTS/rspec.json",
  GOFLAGS: "-v",
  CTEST_OUTPUT_ON_FAILURE: "1",
};

/** A script such as `test:e2e`, but not one that gets the tests ready. */
const OTHER_SUITE = /^tests?[:-](?!instrument|build|compile|prep|pre$|setup|gen|fixtures)/;

export interface Narrowing {
  /** Leaves out the files' other tests, if the runner can. */
  readonly only?: readonly TestName[];
  /** Leaves out what the check does before its tests. */
  readonly skipsBuilds?: boolean | undefined;
}

/** "no" only for a check that is plainly lint, types, format or build. */
export function runsTests(base: FileView, check: string): "yes" | "no" | "unknown" {
  const purposes = stepsOf(base, check).map((step) => purposeOf(base, step));
  if (purposes.includes("test")) return "yes";
  const isPlain = purposes.some((purpose) => purpose !== "chore") && !purposes.includes("unknown");
  return isPlain ? "no" : "unknown";
}

/** Whether the check runs no tests, and writes output that later tests may need. */
export function isBuild(base: FileView, check: string): boolean {
  const purposes = stepsOf(base, check).map((step) => purposeOf(base, step));
  return purposes.includes("build") && !purposes.includes("test");
}

/** Whether `check` starts with all that `earlier` does, as a test script does whose `pretest` builds. */
export function startsWithCheck(view: FileView, check: string, earlier: string): boolean {
  const [steps, first] = [stepsOf(view, check), stepsOf(view, earlier)];
  // A workspace's build is narrowed along with its tests.
  const isPlain = ({ isExact, across }: Step): boolean => isExact && !across;
  const commandOf = (step: Step): string => inScope(view, step, rawText(step.words));
  return first.every((step, index) => {
    const same = steps[index];
    return same && isPlain(step) && isPlain(same) && commandOf(step) === commandOf(same);
  });
}

/**
 * A command for `bash -ec` at the repository's root. It runs those of the test files that the check would
 * run, as it would, after whatever the check builds first. It fails if any of them does.
 * Null if the check would run none of them, or if it does something that cannot be repeated safely.
 */
export function targetedCommand(
  view: FileView,
  check: string,
  testFiles: readonly string[],
  { only, skipsBuilds }: Narrowing = {},
): string | null {
  const lines: string[] = [];
  let preparation: Step[] = [];
  for (const [index, step] of stepsOf(view, check).entries()) {
    const calls = targetedCalls(view, step, testFiles, index, only);
    if (calls === null) return null;
    if (calls.length === 0) {
      if (prepares(view, step)) preparation.push(step);
      continue;
    }
    const needed = skipsBuilds ? [] : neededBy(view, step, preparation);
    if (![...needed, step].every(({ isExact }) => isExact)) return null;
    lines.push(
      ...preparationLines(view, needed, step),
      ...calls.map((call) => `${inScope(view, step, call)} || failed=1`),
    );
    preparation = preparation.filter((other) => !needed.includes(other));
  }
  return lines.length > 0 ? ["failed=0", ...lines, "exit $failed"].join("\n") : null;
}

function targetedCalls(
  view: FileView,
  step: Step,
  testFiles: readonly string[],
  index: number,
  only: readonly TestName[] | undefined,
): string[] | null {
  const files = testFiles
    .map((file) => posix.relative(step.folder, file))
    .filter((file) => !file.startsWith("../"));
  if (files.length === 0) return [];
  const found = findRunner(step);
  if (!found) {
    // A plain script that is itself the test, as in `node test.js`, or tsd with its type tests.
    const isNamed = step.words.some(({ value }) => files.includes(posix.normalize(value)));
    const isTypeTest = step.program === "tsd" && files.some((file) => /test-d\b/.test(file));
    return (isNamed || isTypeTest) && purposeOf(view, step) === "unknown" ? [rawText(step.words)] : [];
  }
  const { runner, invocation } = found;
  const calls = runner.target({ ...invocation, view, files, report: `"$TEST_REPORTS"/tests-${index}` });
  const filter = (only && runner.filter?.(only)) ?? [];
  return calls?.map((args) => [rawText(invocation.start), ...args, ...filter].join(" ")) ?? null;
}

/** An unknown program may make what the tests need, unless it looks like a test itself. */
function prepares(view: FileView, step: Step): boolean {
  const purpose = purposeOf(view, step);
  if (purpose === "chore")
    return !/^(?:exit|true)$/.test(step.program) && !/^(?:echo|printf) [^>]*$/.test(rawText(step.words));
  if (purpose !== "unknown") return purpose === "build";
  const isHook = step.via.at(-1)?.startsWith("pre") ?? false;
  return (
    !/^(?:tsd|tstyche)$/.test(step.program) &&
    (isHook || !/(?:^|[\s/.])(?:tests?|spec)\b/.test(rawText(step.words)))
  );
}

/** What another package or another test script does for its own tests is not needed, unless it is a build. */
function neededBy(view: FileView, test: Step, preparation: readonly Step[]): Step[] {
  const packages = test.across && workspaceDependencies(view, test.across.folder, test.folder);
  return preparation.filter((step) => {
    const isBuilding = purposeOf(view, step) === "build";
    if (step.across && step.across.command === test.across?.command && step.folder !== test.folder) {
      return isBuilding && packages?.has(step.folder);
    }
    const isOtherSuite = step.via.some((name) => OTHER_SUITE.test(name) && !test.via.includes(name));
    return isBuilding || !isOtherSuite;
  });
}

/** A workspace's packages are built in the order of their dependencies, which only its own tool knows. */
function preparationLines(view: FileView, steps: readonly Step[], test: Step): string[] {
  const lines = steps.map((step) =>
    step.across && step.across.command !== test.across?.command
      ? inScope(view, { ...step, folder: step.across.folder, prelude: [], launcher: [] }, step.across.command)
      : inScope(view, step, rawText(step.words)),
  );
  return lines.filter((line, index) => line !== lines[index - 1]).map((line) => `${line} || exit`);
}

function inScope(view: FileView, { folder, prelude, launcher }: Step, command: string): string {
  const packages = [".", ...(folder === "." ? [] : foldersOf(`${folder}/`))].filter((above) =>
    view.info(posix.join(above, "package.json")),
  );
  const bins = packages
    .toReversed()
    .map((above) => `"$PWD"/${shellQuote(posix.join(above, "node_modules/.bin"))}`);
  // Under Plug'n'Play there is no node_modules, and only Yarn can find a program.
  const yarnConfig = packages.length > 0 ? readText(view, ".yarnrc.yml") : null;
  const isPlugAndPlay = yarnConfig !== null && !/^nodeLinker: *["']?(?:node-modules|pnpm)/m.test(yarnConfig);
  const call = [isPlugAndPlay ? "yarn exec" : "", rawText(launcher), command].filter(Boolean).join(" ");
  const statements = [...prelude, { statement: call, folder }].flatMap((next, index) => {
    const move = posix.relative(prelude[index - 1]?.folder ?? ".", next.folder);
    return move === "" ? next.statement : [`cd ${shellQuote(`./${move}`)}`, next.statement];
  });
  if (bins.length > 0) statements.unshift(`export PATH=${bins.join(":")}:"$PATH"`);
  return `(${statements.join(" && ")})`;
}
