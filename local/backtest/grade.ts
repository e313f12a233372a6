// What a fix's real tests demand, and whether another change meets it.
import * as z from "zod";
import { pinCheckDefinitions } from "../../shared/environment/check-definitions.ts";
import { type Environment, environmentSchema } from "../../shared/environment/environment.ts";
import { lineKinds } from "../../shared/evidence/line-kinds.ts";
import { REPORT_ENV, runsTests, targetedCommand } from "../../shared/evidence/runners.ts";
import { testRole } from "../../shared/evidence/test-files.ts";
import { testTitles } from "../../shared/evidence/test-titles.ts";
import { type Observed, passingIn, trialEndOf, withPrerequisites } from "../../shared/evidence/trial.ts";
import type { BaseSandbox } from "../../shared/pipeline/context/try-environment.ts";
import { needsNetwork } from "../../shared/sandbox/job.ts";
import type { CommandResult } from "../../shared/sandbox/results.ts";
import type { Change } from "../../shared/workspace/file-view.ts";
import { Overlay } from "../../shared/workspace/overlay.ts";
import { readText, splitLines } from "../../shared/workspace/text-file.ts";
import type { Fix } from "./find-fixes.ts";

/** How one test command must go. */
const expectationSchema = z.object({
  command: z.string(),
  /** The tests that fail with the real fix too. */
  mayFail: z.array(z.string()),
  /** These two keep a test that is skipped, or never reached, from counting as passed. Not all runners name passes. */
  mustPass: z.array(z.string()),
  leastPassed: z.number(),
  /** Set where only the exit code tells the fix from the old code. */
  mustExitZero: z.boolean(),
});
type Expectation = z.infer<typeof expectationSchema>;

export const rubricSchema = z.object({
  environment: environmentSchema,
  /** The test commands, after any build that they need. */
  commands: z.array(z.string()),
  expectations: z.array(expectationSchema),
  /** The tests that fail before the fix and pass after it, where the runner names them. */
  redTests: z.array(z.string()),
});
export type Rubric = z.infer<typeof rubricSchema>;

export type RubricSearch =
  | { readonly kind: "found"; readonly rubric: Rubric }
  /** The tests ran, and show nothing. */
  | { readonly kind: "unfit"; readonly why: string }
  /** They could not be run here. Another day, or another environment, may do better. */
  | { readonly kind: "not_run"; readonly why: string };

type TestRun = readonly Observed[] | { readonly failedSetup: CommandResult };

const failedTests = ({ results }: Observed): string[] =>
  results.tests.flatMap(({ name, status }) => (status === "failed" ? name : []));
const passedCount = ({ results }: Observed): number => results.counts?.passed ?? 0;
const resultOf = (run: TestRun, command: string): Observed | undefined =>
  "failedSetup" in run ? undefined : run.find((each) => each.command === command);
const lastLine = ({ output }: CommandResult): string => output.trim().split("\n").at(-1) ?? "";

/** The change's source with the real tests. Its own tests, and its edits to what the checks run, are left out. */
export function withRealTests(fix: Fix, changes: readonly Change[], environment: Environment): Change[] {
  const view = new Overlay(fix.base, changes);
  const isSource = ({ kind, path }: Change): boolean =>
    testRole(kind === "write" ? view : fix.base, path) === "source";
  const source = pinCheckDefinitions(fix.base, changes.filter(isSource), environment);
  const byPath = new Map(source.map((change) => [change.path, change]));
  const realTests = new Overlay(fix.base, fix.tests);
  for (const test of fix.tests) {
    const own = byPath.get(test.path);
    const isInline = own && testRole(realTests, test.path) === "source";
    if (!isInline) byPath.set(test.path, test);
    else if (own.kind === "write") {
      const [code] = splitInlineTests(own.path, readText(view, own.path) ?? "");
      const [, tests] = splitInlineTests(own.path, readText(realTests, own.path) ?? "");
      byPath.set(own.path, { ...own, content: Buffer.from(`${code}\n${tests}`) });
    }
  }
  return [...byPath.values()];
}

/** A source file's code, and the tests that it holds, as Rust's do. An example in a comment stays with the code. */
function splitInlineTests(path: string, text: string): [code: string, tests: string] {
  const lines = splitLines(text);
  const kinds = lineKinds(path, lines);
  const isTest = (line: string, index: number): boolean =>
    kinds[index] === "test" && !/^\s*\/\/[/!]/.test(line);
  return [lines.filter((line, index) => !isTest(line, index)).join(""), lines.filter(isTest).join("")];
}

function testRunner(
  sandbox: BaseSandbox,
  fix: Fix,
  environment: Environment,
): (changes: readonly Change[], commands: readonly string[], repeat?: number) => Promise<TestRun> {
  return async (changes, commands, repeat = 0) => {
    const end = await sandbox.run(environment, {
      changes: withRealTests(fix, changes, environment),
      owner: null,
      reinstall: "if_read",
      tag: repeat,
      commands: commands.map((command) => ({
        command,
        online: needsNetwork(command),
        timeoutMs: sandbox.timeoutMs,
        env: REPORT_ENV,
      })),
    });
    // Never a grade: the change is not at fault.
    if (end.kind === "lost") throw new Error(`The sandbox failed. ${end.reason}`);
    const trial = trialEndOf(end.result);
    if (trial.kind === "setup_failed") return { failedSetup: trial.setup };
    return trial.kind === "ran" ? trial.commands : [];
  };
}

/** Each check that may run tests, as itself. */
function wholeChecks({ base }: Fix, { checks }: Environment): Map<string, string> {
  return new Map(checks.filter((check) => runsTests(base, check) !== "no").map((check) => [check, check]));
}

/** The checks that can be narrowed to the fix's own test files, each with that command. */
function targetedChecks(fix: Fix, environment: Environment): Map<string, string> {
  const view = new Overlay(fix.base, fix.tests);
  return new Map(
    [...wholeChecks(fix, environment).keys()].flatMap((check) => {
      const command = targetedCommand(view, check, fix.testFiles);
      return command === null ? [] : [[check, command] as const];
    }),
  );
}

/** Null unless something that fails on the old code passes with the fix. */
function expectationOf(
  fix: Fix,
  red: Observed,
  green: Observed,
): (Expectation & { redTests: string[] }) | null {
  const passing = new Set(passingIn(green, red));
  const cured = red.results.tests.filter(({ name, status }) => status === "failed" && passing.has(name));
  const isCuredByExitCode = red.status !== "passed" && green.status === "passed";
  if (green.status === "timed_out" || (cured.length === 0 && !isCuredByExitCode)) return null;
  // The fix may bring tests that another change need not, such as an example in a comment.
  const ranAll = cured.length > 0 && cured.every(({ failure }) => failure?.kind !== "load");
  const wanted = ranAll ? passedCount(red) + cured.length : Number.POSITIVE_INFINITY;
  const { isNew } = testTitles(fix.base, fix.tests);
  const mustPass = green.results.tests.filter(
    ({ name, title, status }) => status === "passed" && (passing.has(name) || isNew(title)),
  );
  return {
    command: green.command,
    mustPass: mustPass.map(({ name }) => name),
    mayFail: failedTests(green),
    leastPassed: Math.min(passedCount(green), wanted),
    mustExitZero: cured.length === 0 || (passedCount(green) === 0 && green.status === "passed"),
    redTests: cured.map(({ title }) => title),
  };
}

/** Why a run falls short of the expectations, or null. */
function shortfall(run: TestRun, expectations: readonly Expectation[]): string | null {
  if ("failedSetup" in run) return `The setup fails with the change: ${lastLine(run.failedSetup)}`;
  for (const { command, mayFail, mustPass, leastPassed, mustExitZero } of expectations) {
    const result = resultOf(run, command);
    if (!result) return "The real tests did not run.";
    if (result.status === "timed_out") return "The real tests time out.";
    const failure = failedTests(result).find((name) => !mayFail.includes(name));
    if (failure !== undefined) return `A real test fails: ${failure}`;
    if (mustExitZero && result.status !== "passed") return "The real tests fail.";
    const passed = new Set(
      result.results.tests.flatMap(({ name, status }) => (status === "passed" ? name : [])),
    );
    const missing = mustPass.find((name) => !passed.has(name));
    if (missing !== undefined) return `A real test does not run: ${missing}`;
    if (passedCount(result) < leastPassed)
      return `Only ${passedCount(result)} of ${leastPassed} real tests pass.`;
  }
  return null;
}

/** Looks for an environment in which the fix's tests fail on its parent and pass with it, twice each. */
export async function findRubric(
  sandbox: BaseSandbox,
  fix: Fix,
  environments: readonly Environment[],
): Promise<RubricSearch> {
  let first: RubricSearch | undefined;
  for (const environment of environments) {
    const search = await findRubricIn(sandbox, fix, environment);
    if (search.kind !== "not_run") return search;
    first ??= search;
  }
  return first ?? { kind: "not_run", why: "No way to run its tests was found." };
}

async function findRubricIn(sandbox: BaseSandbox, fix: Fix, environment: Environment): Promise<RubricSearch> {
  const run = testRunner(sandbox, fix, environment);
  let outcome: RubricSearch = { kind: "not_run", why: "No check runs tests." };
  for (const checks of [targetedChecks(fix, environment), wholeChecks(fix, environment)]) {
    if (checks.size === 0) continue;
    const commands = withPrerequisites({ ...fix, checks: environment.checks }, checks);
    const red = await run([], commands);
    if ("failedSetup" in red)
      return { kind: "not_run", why: `The setup fails on its parent: ${lastLine(red.failedSetup)}` };
    const green = await run(fix.changes, commands);
    const pairs = [...checks.values()].flatMap((command) => {
      const [before, after] = [resultOf(red, command), resultOf(green, command)];
      return before && after ? { before, after } : [];
    });
    const expectations = pairs.flatMap(({ before, after }) => expectationOf(fix, before, after) ?? []);
    if (expectations.length > 0) {
      const isSteady =
        shortfall(await run([], commands, 1), expectations) !== null &&
        shortfall(await run(fix.changes, commands, 1), expectations) === null;
      if (!isSteady) return { kind: "unfit", why: "Its tests give different results from run to run." };
      const redTests = expectations.flatMap((expectation) => expectation.redTests);
      return { kind: "found", rubric: rubricSchema.parse({ environment, commands, expectations, redTests }) };
    }
    const ranTests = pairs.some(({ after }) => passedCount(after) > 0);
    const failed = pairs.find(({ after }) => after.status !== "passed")?.after;
    if (failed && !ranTests)
      outcome = { kind: "not_run", why: `Its tests do not run, even with the fix: ${lastLine(failed)}` };
    else {
      const why = failed
        ? "No test that fails before the fix passes after it."
        : "Its tests pass before the fix.";
      outcome = { kind: "unfit", why };
      if (ranTests) break;
    }
  }
  return outcome;
}

/** Why the change does not resolve the case, or null if it does. A failure counts once it has been seen twice. */
export async function grade(
  sandbox: BaseSandbox,
  fix: Fix,
  { environment, commands, expectations }: Rubric,
  changes: readonly Change[],
): Promise<string | null> {
  const run = testRunner(sandbox, fix, environment);
  const unmet =
    shortfall(await run(changes, commands), expectations) &&
    shortfall(await run(changes, commands, 1), expectations);
  if (unmet) return unmet;

  const suite = withPrerequisites({ ...fix, checks: environment.checks }, wholeChecks(fix, environment));
  const failures = async (tree: readonly Change[], repeat?: number): Promise<string[]> => {
    const ran = await run(tree, suite, repeat);
    return "failedSetup" in ran ? [] : ran.flatMap(suiteFailures);
  };
  const suspects = await failures(changes);
  if (suspects.length === 0) return null;
  const excused = new Set(await failures(fix.changes));
  const fresh = suspects.filter((name) => !excused.has(name));
  const again = fresh.length > 0 ? await failures(changes, 1) : [];
  const broken = fresh.find((name) => again.includes(name));
  return broken === undefined ? null : `It breaks another test: ${broken}`;
}

/** Where tests are counted, a failure without a name is that of a linter or a coverage limit, which grade nothing. */
function suiteFailures(result: Observed): string[] {
  const named = failedTests(result);
  const isUnexplained =
    result.status === "timed_out" ||
    (result.status === "failed" && !result.results.counts && result.results.diagnostics.length === 0);
  return named.length === 0 && isUnexplained ? [result.command] : named;
}
