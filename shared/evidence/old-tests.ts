import { FOCUS, SKIP, TEST_CASE } from "../guards/test-marks.ts";
import { baseName } from "../locate/file-kinds.ts";
import type { FileView } from "../workspace/file-view.ts";
import { Overlay } from "../workspace/overlay.ts";
import { readText, splitLines } from "../workspace/text-file.ts";
import type { Evidence } from "./evidence.ts";
import type { CheckTrial, JudgedCheck } from "./judge-checks.ts";
import type { OwnTests } from "./own-tests.ts";
import type { SplitChange, TestEdit } from "./split-change.ts";
import { ownerOfSnapshot } from "./split-change.ts";
import { testRole } from "./test-files.ts";
import type { Failure } from "./test-runs.ts";
import { failuresOf, narrowedChecks, statusIn, testRunsIn, wholeChecks } from "./test-runs.ts";
import type { Observed } from "./trial.ts";
import { unloadedIn, withPrerequisites } from "./trial.ts";

const MOST_NAMES = 50;
const LONGEST_LINE = 500;
const IMPORT = /^\s*(?:import\b|from \S+ import\b|use |using |(?:const|let|var) .* = require\()/;
/** Ends a test early, swallows its failure, or comments it out. */
const WAY_ROUND = /^\s*(?:return\b|try\b|\/\*(?!\*))/;

/**
 * Runs the old tests that the change edits, as they were, on the new source. Those that fail would have caught
 * the change. Whether they were right to is for a person to say.
 */
export async function judgeOldTests(
  setting: CheckTrial,
  split: SplitChange,
  judged: readonly JudgedCheck[],
  { unbuilt }: OwnTests,
): Promise<Evidence["oldTests"]> {
  const edits = split.testEdits.filter(mayWeaken);
  if (edits.length === 0 || split.hunks.length === 0) return undefined;
  const files = [...new Set(edits.map(({ path }) => path))];
  const areOwnFiles = files.every((file) => split.testFiles.includes(file));
  const chosen = (areOwnFiles && unbuilt) || setting;
  const { base, changes, checks, trial, skipsBuilds } = chosen;
  const laid = split.withOldTests();
  const whole = wholeChecks(base, checks);
  const narrowed = narrowedChecks(new Overlay(base, laid), whole, files, { skipsBuilds });
  const tests = narrowed.size > 0 ? narrowed : whole;
  if (tests.size === 0) return undefined;

  const full = judged.map(({ run }) => run).filter(({ command }) => whole.has(command));
  const excused = new Set(judged.flatMap(({ run, flaky }) => [...run.failures, ...flaky]));
  const failing = async (repeat: number): Promise<Failure[]> => {
    const runs = testRunsIn(await trial(laid, withPrerequisites(chosen, tests), repeat), tests) ?? [];
    // A test that no longer loads only follows a name that has gone.
    return runs
      .flatMap((run) => failuresOf(run, files))
      .filter(({ kind, name }) => (kind === "assertion" || kind === "error") && !excused.has(name))
      .filter(({ isNamed }) => isNamed || full.every(({ status }) => status === "passed"));
  };
  const first = await failing(0);
  const again = new Set(first.length > 0 ? (await failing(1)).map(({ name }) => name) : []);
  const failures = first.filter(({ name }) => again.has(name));
  if (failures.length === 0) return undefined;

  // A narrowed run names every test, and shows those that fail only for being run apart from the others.
  const own = narrowedChecks(new Overlay(base, changes), whole, split.testFiles, { skipsBuilds });
  const ownRuns = own.size > 0 && testRunsIn(await trial(changes, withPrerequisites(chosen, own)), own);
  const now = [...full, ...(ownRuns || [])];
  const isFinished = ({ status, failures, results }: Observed): boolean =>
    status === "passed" || (status === "failed" && failures.length > 0 && Boolean(results.counts?.passed));
  const gone = failures.filter(({ name, file }) => {
    const status = statusIn(now, name);
    return status ? status !== "failed" : full.every((run) => isFinished(run) && !unloadedIn(run)(file));
  });
  if (gone.length === 0) return undefined;
  const names = (wanted: boolean): string[] =>
    gone
      .filter((failure) => isDropped(failure, now, edits) === wanted)
      .map(({ isNamed, name, title }) => (isNamed ? name : title))
      .slice(0, MOST_NAMES);
  return { edited: names(false), dropped: names(true) };
}

/** Why passing checks do not count, if the change keeps tests from running. */
export function whyTestsAreHidden(
  { base, changes }: CheckTrial,
  oldTests: Evidence["oldTests"],
): string | null {
  const dropped = oldTests?.dropped.length ?? 0;
  if (dropped > 0)
    return `It skips or deletes ${dropped === 1 ? "an old test that fails" : `${dropped} old tests that fail`} with it.`;
  const view = new Overlay(base, changes);
  const focuses = (tree: FileView, path: string): boolean =>
    count(splitLines(readText(tree, path) ?? ""), FOCUS) > 0;
  const focused = changes.find(
    ({ path }) => testRole(view, path) === "test" && focuses(view, path) && !focuses(base, path),
  );
  return focused ? `It focuses a test in \`${focused.path}\`, which can keep the others from running.` : null;
}

/**
 * Whether the change rewrites tests or snapshots of a file in which a test fails with and without it. That test may
 * be the one which was rewritten, and then nothing has checked the change.
 */
export function editsFailingTest(
  base: FileView,
  split: SplitChange,
  judged: readonly JudgedCheck[],
): boolean {
  const rewritten = [
    ...split.testEdits.filter(mayWeaken).map(({ path }) => path),
    ...split.tests.flatMap(({ path }) => (base.info(path) && ownerOfSnapshot(path)) || []),
  ].map(baseName);
  return judged.some(({ row, run }) =>
    run.results.tests.some(
      ({ name, status, file }) =>
        status === "failed" &&
        row.oldFailures?.includes(name) &&
        rewritten.some((each) => file === null || each === baseName(file)),
    ),
  );
}

/** Whether the change leaves fewer tests than it found, or skips more. */
export function dropsTests({ testEdits }: SplitChange): boolean {
  const gained = (pattern: RegExp): number =>
    testEdits.reduce((sum, { added, removed }) => sum + count(added, pattern) - count(removed, pattern), 0);
  return gained(TEST_CASE) < 0 || gained(SKIP) > 0;
}

function count(lines: readonly string[], pattern: RegExp): number {
  return lines.filter((line) => pattern.test(line.slice(0, LONGEST_LINE))).length;
}

/** An edit that only adds tests or assertions leaves the old ones as strict as they were. */
function mayWeaken({ removed, added }: TestEdit): boolean {
  const kept = new Set(added.map((line) => line.trim().replace(/,$/, "")));
  const opensWithWayRound = WAY_ROUND.test(added.find((line) => line.trim() !== "") ?? "");
  return (
    removed.some((line) => !IMPORT.test(line) && !kept.has(line.trim().replace(/,$/, ""))) ||
    opensWithWayRound ||
    count(added, SKIP) > 0
  );
}

/** Whether the test is skipped now, or deleted with nothing in its place. */
function isDropped({ name, title }: Failure, now: readonly Observed[], edits: readonly TestEdit[]): boolean {
  const status = statusIn(now, name);
  if (status) return status === "skipped";
  const naming = (lines: readonly string[]): string[] => lines.filter((line) => line.includes(title));
  const edit = edits.find(({ removed }) => naming(removed).length > 0);
  if (!edit) return false;
  const isMoved = now.some(({ results }) =>
    results.tests.some((test) => test.title === title && test.status === "passed"),
  );
  const isSkipped = naming(edit.added).some((line) => SKIP.test(line) || /^\s*(?:\/\/|#)/.test(line));
  return isSkipped || (!isMoved && edit.added.every((line) => line.trim() === ""));
}
