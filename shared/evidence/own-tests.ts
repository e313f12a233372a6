import { digest } from "../digest.ts";
import { baseName } from "../locate/file-kinds.ts";
import { serializeChanges } from "../workspace/changes.ts";
import { Overlay } from "../workspace/overlay.ts";
import { byPath } from "../workspace/paths.ts";
import type { Evidence } from "./evidence.ts";
import { excerptFailure } from "./excerpt.ts";
import type { CheckTrial, JudgedCheck } from "./judge-checks.ts";
import type { SplitChange } from "./split-change.ts";
import type { Failure, TestCommands } from "./test-runs.ts";
import { failuresOf, narrowedChecks, passesIn, statusIn, testRunsIn, wholeChecks } from "./test-runs.ts";
import { testTitles } from "./test-titles.ts";
import type { Observed, TrialEnd } from "./trial.ts";
import { testsRun, unloadedIn, withPrerequisites } from "./trial.ts";

const MOST_RED_TESTS = 20;
const MAX_FAILURE_TEXT = 1500;
/** Running the red tests alone saves time only if their files hold this many times as many. */
const WORTH_NARROWING = 10;
/** Leaving out a quicker build saves less than the run that shows it to be needless. */
const WORTH_SKIPPING_MS = 1000;

export interface OwnTests {
  readonly redGreen: Evidence["redGreen"];
  readonly redTests?: Evidence["redTests"];
  readonly flaky?: readonly string[];
  /** Set when they went red and then green with nothing built: how to run them so. */
  readonly unbuilt?: CheckTrial;
  /** How to run just these tests, where they are known to pass on the change. */
  readonly rerun?: Rerun & {
    /** The same for just the red tests. Null if they do not pass alone, or cannot be run within that time. */
    redAlone?(withinMs: number): Promise<Rerun | null>;
  };
}

export interface Rerun {
  readonly commands: readonly string[];
  /** What fails on the base and with the whole change alike. */
  readonly failing: readonly string[];
  readonly ms: number;
}

/** Runs the change's own tests on the old code. `judged` is how the checks went on the whole change. */
export async function judgeOwnTests(
  setting: CheckTrial,
  split: SplitChange,
  judged: readonly JudgedCheck[],
): Promise<OwnTests> {
  const { base, changes, checks } = setting;
  if (split.tests.length === 0) return { redGreen: "no_tests" };
  if (
    digest(serializeChanges(split.tests.toSorted(byPath))) ===
    digest(serializeChanges(changes.toSorted(byPath)))
  )
    return { redGreen: "only_tests" };

  const whole = wholeChecks(base, checks);
  const targeted = narrowedChecks(new Overlay(base, changes), whole, split.testFiles);
  if (whole.size === 0) return { redGreen: "never_red" };
  const unbuilt = await withoutBuilds(setting, split, judged, targeted);
  if (unbuilt) return unbuilt;
  const narrow = targeted.size > 0 ? await redThenGreen(setting, split, judged, targeted) : null;
  // A test may fail only for want of something that the rest of its check does.
  if (narrow && narrow.redGreen !== "still_red") return narrow;
  const wide = await redThenGreen(setting, split, judged, whole);
  return (wide?.redGreen === "red_then_green" ? wide : (narrow ?? wide)) ?? { redGreen: "unclear" };
}

/**
 * Most tests import the source, and need none of the builds before them. A test that passes on the change with
 * nothing built, and fails so on the old code, has shown that. Any other result may come from a stale build.
 */
async function withoutBuilds(
  setting: CheckTrial,
  split: SplitChange,
  judged: readonly JudgedCheck[],
  targeted: TestCommands,
): Promise<OwnTests | null> {
  const { base, changes, trial } = setting;
  const bare = narrowedChecks(new Overlay(base, changes), targeted, split.testFiles, { skipsBuilds: true });
  const built = withPrerequisites(setting, targeted);
  const buildMs = judged.reduce((sum, { run }) => sum + (built.includes(run.command) ? run.ms : 0), 0);
  if (buildMs < WORTH_SKIPPING_MS && [...bare.values()].every((command) => built.includes(command)))
    return null;
  const green = testRunsIn(await trial(changes, [...bare.values()]), bare);
  if (!green?.some(testsRun) || green.some(({ status }) => status !== "passed")) return null;
  const unbuilt = { ...setting, checks: [...bare.keys()], skipsBuilds: true };
  const outcome = await redThenGreen(unbuilt, split, judged, bare);
  return outcome?.redGreen === "red_then_green" ? { ...outcome, unbuilt } : null;
}

/** Null if the commands show nothing either way. `tests` maps each check to the command that stands for it. */
async function redThenGreen(
  setting: CheckTrial,
  split: SplitChange,
  judged: readonly JudgedCheck[],
  tests: TestCommands,
): Promise<OwnTests | null> {
  const { base, changes, trial } = setting;
  const commands = withPrerequisites(setting, tests);
  const testRuns = (end: TrialEnd): Observed[] | null => testRunsIn(end, tests);
  const failuresIn = (runs: readonly Observed[]): Failure[] =>
    runs.flatMap((run) => failuresOf(run, split.testFiles));

  const oldEnd = await trial(split.tests, commands);
  const old = testRuns(oldEnd);
  if (!old || oldEnd.kind !== "ran") return { redGreen: "not_run" };
  const ms = msOf(oldEnd);
  const failures = failuresIn(old);

  // The checks' own run is enough if it names each of these tests as passed.
  const full = judged.map(({ run }) => run);
  const checkOf = ({ run }: Failure): string =>
    [...tests].find(([, command]) => command === run.command)?.[0] ?? run.command;
  const flakyName = (failure: Failure): string => (failure.isNamed ? failure.name : checkOf(failure));
  const isWhole = [...tests].every(([check, command]) => check === command);
  const namedInFull = failures.length > 0 && failures.every(({ name }) => statusIn(full, name) === "passed");
  const green = isWhole || namedInFull ? full : testRuns(await trial(changes, commands));
  if (!green) return { redGreen: "not_run" };
  const { isNew } = testTitles(base, split.tests);
  const added = green.flatMap(({ results }) => results.tests).filter(({ title }) => isNew(title));
  const areSkipped = added.length > 0 && added.every(({ status }) => status === "skipped");
  if (areSkipped && failures.length === 0) return { redGreen: "skipped" };
  if (
    !isWhole &&
    !green.some(({ status, results }) => (results.counts ? results.counts.passed > 0 : status === "passed"))
  )
    return null;

  const isAdded = ({ isNamed, title, file }: Failure): boolean =>
    isNamed &&
    isNew(title) &&
    (file === null || split.testFiles.some((path) => baseName(path) === baseName(file)));
  const flakyNow = judged.flatMap(({ flaky }) => flaky);
  const suspects = green === full ? [] : failuresIn(green).filter(isAdded);
  if (suspects.length > 0) {
    const second = testRuns(await trial(changes, commands, 1));
    if (!second) return { redGreen: "not_run" };
    const hasPassed = (failure: Failure): boolean =>
      passesIn(second, failure) || statusIn(full, failure.name) === "passed";
    if (
      suspects.some(
        (failure) =>
          !hasPassed(failure) &&
          statusIn(second, failure.name) === "failed" &&
          !flakyNow.includes(failure.name),
      )
    )
      return { redGreen: "still_red" };
    return { redGreen: "unclear", flaky: suspects.filter(hasPassed).map(({ name }) => name) };
  }
  const failingBefore = new Set(judged.flatMap(({ row }) => row.oldFailures ?? []));
  const failing = green.flatMap((run) => run.failures).filter((name) => failingBefore.has(name));
  const rerun = { commands, ms, failing };
  // Under a whole check, the change's tests may not have run at all.
  const isSeenToRun = !isWhole || added.length > 0;
  const neverRed: OwnTests = { redGreen: "never_red", ...(isSeenToRun && { rerun }) };
  // A failure with no name may hide the new tests' own.
  const isUnrelated = (failure: Failure): boolean =>
    failure.isNamed && failure.kind !== "load" && !isNew(failure.title) && failing.includes(failure.name);
  const cured = failures.filter(
    (failure) => passesIn(green, failure) && !flakyNow.includes(flakyName(failure)),
  );
  const showsNothing = (runs: readonly Observed[]): boolean =>
    runs.every(({ status }) => status !== "timed_out") && failuresIn(runs).every(isUnrelated);
  if (cured.length === 0) return showsNothing(old) ? neverRed : { redGreen: "unclear" };

  const again = testRuns(await trial(split.tests, commands, 1));
  if (!again) return { redGreen: "not_run" };
  const repeated = new Map(failuresIn(again).map((failure) => [failure.name, failure.kind]));
  const steady = cured.filter(({ name, kind }) => repeated.has(name) && repeated.get(name) === kind);
  const flaky = cured.filter((failure) => passesIn(again, failure)).map(flakyName);
  if (steady.length === 0 && showsNothing(again)) return { ...neverRed, flaky };

  const surelyOwn = steady.filter((failure) => failure.kind !== "load" && isAdded(failure));
  const own = surelyOwn.length > 0 ? surelyOwn : await notFailingOnBase(setting, split, steady, tests);
  const red = own.filter(({ kind }) => kind === "assertion" || kind === "error");
  const unloaded = own.filter(({ kind }) => kind === "load");
  if (red.length === 0 && unloaded.length === 0) return { redGreen: "unclear", flaky };
  const shown = (red.length > 0 ? red : unloaded).slice(0, MOST_RED_TESTS);
  const redTests = shown.map(({ name, title, text }) => ({
    name: shown.filter((other) => other.title === title).length > 1 ? name : title,
    text: excerptFailure(text, MAX_FAILURE_TEXT),
  }));
  if (red.length === 0) return { redGreen: "load_only", redTests, flaky, rerun };

  const count = old.reduce((sum, run) => sum + testsRun(run), 0);
  const buildMs = old.reduce((rest, run) => rest - run.ms, ms);
  const canNarrow = !isWhole && red.length <= Math.min(MOST_RED_TESTS, count / WORTH_NARROWING);
  const redAlone = async (withinMs: number): Promise<Rerun | null> =>
    canNarrow && buildMs < withinMs ? runAlone(setting, split, tests, red) : null;
  return { redGreen: "red_then_green", redTests, flaky, rerun: { ...rerun, redAlone } };
}

/** A test may need those before it, so it must first be seen to pass alone. */
async function runAlone(
  setting: CheckTrial,
  split: SplitChange,
  tests: TestCommands,
  red: readonly Failure[],
): Promise<Rerun | null> {
  const { base, changes, trial, skipsBuilds } = setting;
  const alone = narrowedChecks(new Overlay(base, changes), tests, split.testFiles, {
    only: red,
    skipsBuilds,
  });
  if ([...alone].every(([check, command]) => command === tests.get(check))) return null;
  const commands = withPrerequisites(setting, alone);
  const end = await trial(changes, commands);
  if (end.kind !== "ran" || end.commands.some(({ status }) => status !== "passed")) return null;
  if (red.some(({ name }) => statusIn(end.commands, name) !== "passed")) return null;
  return { commands, failing: [], ms: msOf(end) };
}

function msOf({ commands, reinstalled, setupMs }: Extract<TrialEnd, { kind: "ran" }>): number {
  return commands.reduce((sum, run) => sum + run.ms, reinstalled ? setupMs : 0);
}

/** An old test fails by the change's edit to it only if the base, without that edit, does not fail it. */
async function notFailingOnBase(
  setting: CheckTrial,
  split: SplitChange,
  failures: readonly Failure[],
  tests: TestCommands,
): Promise<Failure[]> {
  const { base, trial } = setting;
  const isInNewFile = ({ file }: Failure): boolean =>
    file !== null && split.testFiles.includes(file) && !base.info(file);
  const doubtful = failures.filter((failure) => !isInNewFile(failure));
  // A command that names a file which the base lacks would fail there for that alone.
  const onBase = split.testFiles.every((path) => base.info(path))
    ? tests
    : new Map([...tests.keys()].map((check) => [check, check]));
  const end = doubtful.length > 0 ? await trial([], withPrerequisites(setting, onBase)) : null;
  return failures.filter((failure) => {
    if (!doubtful.includes(failure)) return true;
    const check = [...tests.keys()].find((each) => tests.get(each) === failure.run.command) ?? "";
    const run = end?.kind === "ran" && end.commands.find(({ command }) => command === onBase.get(check));
    if (!run) return false;
    return (
      run.status === "passed" ||
      (failure.isNamed &&
        run.status === "failed" &&
        run.failures.length > 0 &&
        !run.failures.includes(failure.name) &&
        Boolean(run.results.counts?.passed) &&
        !unloadedIn(run)(failure.file))
    );
  });
}
