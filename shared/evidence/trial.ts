import { baseName } from "../locate/file-kinds.ts";
import type { CommandResult, SandboxResult } from "../sandbox/results.ts";
import type { Change, FileView } from "../workspace/file-view.ts";
import { Overlay } from "../workspace/overlay.ts";
import type { TestResults } from "./results.ts";
import { readResults } from "./results.ts";
import { isBuild, runsTests, startsWithCheck } from "./runners.ts";
import { swallowsFailure } from "./swallowed-failure.ts";

/** One command's result, with what its output says. */
export interface Observed extends CommandResult {
  readonly results: TestResults;
  /** The failed tests and the diagnostics, by name. */
  readonly failures: readonly string[];
}

export type TrialEnd =
  | {
      readonly kind: "ran";
      readonly commands: readonly Observed[];
      readonly isolated: boolean;
      readonly setupMs: number;
      readonly reinstalled: boolean;
    }
  | { readonly kind: "setup_failed"; readonly setup: CommandResult; readonly reinstalled: boolean }
  | { readonly kind: "lost"; readonly reason: string };

/**
 * Runs commands in order on the base with `changes`, from the state right after setup. Asking again gives the
 * same result, unless `repeat` differs.
 */
export type Trial = (
  changes: readonly Change[],
  commands: readonly string[],
  repeat?: number,
) => Promise<TrialEnd>;

const SWALLOWED = "Pullsmith: this exited with 0, but its output counts failed tests.";

export function observe(given: CommandResult): Observed {
  const results = readResults(given);
  const result: CommandResult =
    given.status === "passed" && swallowsFailure(given.output, results)
      ? { ...given, status: "failed", output: `${given.output}\n${SWALLOWED}\n` }
      : given;
  const failed = results.tests.filter(({ status }) => status === "failed").map(({ name }) => name);
  return {
    ...result,
    results,
    failures: result.status === "passed" ? [] : [...new Set(failed), ...results.diagnostics],
  };
}

export function testsRun({ results: { counts } }: Observed): number {
  return counts ? counts.passed + counts.failed : 0;
}

/**
 * Which of the failures of `failed` are seen to pass in `run`, a run of the same tests. Many runners name only
 * what fails. A test that such a run leaves out has passed, if the run got as far as that test.
 */
export function passingIn(run: Observed, failed: Observed): string[] {
  const { tests, counts } = run.results;
  const statuses = new Map(tests.map(({ name, status }) => [name, status]));
  const failedTests = new Map(failed.results.tests.map((test) => [test.name, test]));
  const namedPasses = tests.filter(({ status }) => status === "passed").length;
  const namesPasses = namedPasses > 0 && namedPasses >= (counts?.passed ?? 0);
  const skipsMore = (counts?.skipped ?? 0) > (failed.results.counts?.skipped ?? 0);
  const isFinished = run.status === "passed" || (run.status === "failed" && run.failures.length > 0);
  const gotAsFar = run.status === "passed" || (Boolean(counts?.passed) && testsRun(run) >= testsRun(failed));
  const mayBeUnloaded = unloadedIn(run);
  return failed.failures.filter((name) => {
    if (statuses.has(name)) return statuses.get(name) === "passed";
    const test = failedTests.get(name);
    if (!test) return isFinished && !run.failures.includes(name);
    if (test.failure?.kind !== "load" && (namesPasses || skipsMore)) return false;
    return isFinished && gotAsFar && !mayBeUnloaded(test.file);
  });
}

/** Whether a file, or one that is not known, may be among those that the run failed to load. */
export function unloadedIn({ results }: Observed): (file: string | null) => boolean {
  const nameOf = (file: string | null): string | null => file && baseName(file);
  const files = new Set(
    results.tests.flatMap(({ failure, file }) => (failure?.kind === "load" ? [nameOf(file)] : [])),
  );
  return (file) => files.size > 0 && (file === null || files.has(null) || files.has(nameOf(file)));
}

/** The same as a `Trial` gives, from the sandbox's result. */
export function trialEndOf({ setup, checks, isolated, reinstalled = false }: SandboxResult): TrialEnd {
  if (setup && setup.status !== "passed") return { kind: "setup_failed", setup, reinstalled };
  return { kind: "ran", commands: checks.map(observe), isolated, setupMs: setup?.ms ?? 0, reinstalled };
}

/** `wanted`, after those earlier checks whose output they may need, such as a build that they do not repeat. */
export function withPrerequisites(
  { base, changes, checks }: { base: FileView; changes: readonly Change[]; checks: readonly string[] },
  wanted: ReadonlyMap<string, string>,
): string[] {
  const last = checks.findLastIndex((check) => wanted.has(check));
  const needed = checks
    .slice(0, last + 1)
    .filter((check) => wanted.has(check) || isBuild(base, check) || runsTests(base, check) === "unknown");
  const isRepeated = (check: string, next: string | undefined): boolean =>
    next !== undefined &&
    isBuild(base, check) &&
    [base, new Overlay(base, changes)].every((view) => startsWithCheck(view, next, check));
  return needed.flatMap(
    (check, index) => wanted.get(check) ?? (isRepeated(check, needed[index + 1]) ? [] : check),
  );
}
