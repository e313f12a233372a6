import { configPathIn } from "../config/config-path.ts";
import type { CommandResult } from "../sandbox/results.ts";
import type { Change, FileView } from "../workspace/file-view.ts";
import type { Evidence } from "./evidence.ts";
import { excerptFailure } from "./excerpt.ts";
import { commandInWords, howToMend } from "./in-words.ts";
import type { CheckTrial, JudgedCheck, JudgedChecks } from "./judge-checks.ts";
import { describeBroken, judgeChecks } from "./judge-checks.ts";
import { editsFailingTest, judgeOldTests, whyTestsAreHidden } from "./old-tests.ts";
import type { OwnTests } from "./own-tests.ts";
import { judgeOwnTests } from "./own-tests.ts";
import { runsTests } from "./runners.ts";
import { splitChange } from "./split-change.ts";
import { statusIn } from "./test-runs.ts";
import { passingIn, type TrialEnd, testsRun } from "./trial.ts";
import { findUnproven } from "./unproven-hunks.ts";

/** The hunks' trials may take this share of the time that setup and checks took, within these bounds. */
const HUNK_BUDGET = { share: 0.2, leastMs: 6000, mostMs: 300_000 };

export type Judgement = Pick<
  Evidence,
  | "checks"
  | "failure"
  | "redGreen"
  | "redTests"
  | "unverified"
  | "flaky"
  | "hunks"
  | "oldTests"
  | "needsCheckEdits"
> & {
  /** How many tests and diagnostics fail that did not before. */
  readonly failures: number;
  /** Set when a check failed, and the sandbox was lost before that could be confirmed. */
  readonly isSuspect?: boolean;
  /** Set when the checks show that the environment does not work on the base. */
  readonly unusable?: Pick<CommandResult, "command" | "output">;
};

export interface ChangeTrial extends CheckTrial {
  /** The changes without their edits to the checks' own definition. */
  readonly pinned: readonly Change[];
  /** A bug fix with no test of its own can be shown by an old test that it mends. */
  readonly isBugFix: boolean;
  /** Multiplies the time for trying hunks. */
  readonly thoroughness: number;
  /** Set if other commands would be tried, should these not work on the base. */
  readonly hasFallback?: boolean;
}

/** What came of a change's edits to the checks' own definition. */
interface CheckEdits {
  readonly needsCheckEdits: boolean;
  /** Set when they pass with the edits, but only because a failing test no longer runs. */
  readonly hidesFailure?: boolean | undefined;
}

export function notRun(why: string, output: string | null = null): Judgement {
  return {
    checks: { kind: "not_run", why, output },
    failure: null,
    redGreen: "not_run",
    unverified: why,
    failures: 0,
  };
}

/** Decides what may be claimed of a change, by running what each claim needs. */
export async function judgeChange(change: ChangeTrial): Promise<Judgement> {
  const { judged, setting, needsCheckEdits, hidesFailure } = await checkBothWays(change);
  if (judged.kind === "lost")
    return notRun(`The sandbox failed, which is no fault of the change. ${judged.reason}`);
  if (judged.kind === "unconfirmed") {
    const { command, output } = judged.failed[0] ?? { command: "", output: "" };
    const why = `${commandInWords(command)} failed, and the runs that would show whether this change is the cause did not finish. ${judged.reason}`;
    return { ...notRun(why, excerptFailure(output, 4000)), isSuspect: true };
  }
  if (judged.kind === "setup_failed") return judgeSetup(change, judged);

  const failure = describeBroken(judged.checks);
  const unusable = failure === null ? unusableCheck(change.base, judged.checks) : undefined;
  const split = splitChange(change.base, setting.changes);
  const goesOn = failure === null && !(unusable && change.hasFallback);
  const seen: OwnTests = goesOn
    ? await judgeOwnTests(setting, split, judged.checks)
    : { redGreen: "not_run" };
  const isMasked =
    goesOn && seen.redGreen !== "red_then_green" && editsFailingTest(change.base, split, judged.checks);
  const own: OwnTests = isMasked && seen.redGreen === "never_red" ? { redGreen: "unclear" } : seen;
  const oldTests = goesOn ? await judgeOldTests(setting, split, judged.checks, own) : undefined;
  const explained =
    change.isBugFix && failure === null && !unusable && own.redGreen !== "red_then_green"
      ? await judgeChecks(setting, true)
      : null;
  const checks =
    explained?.kind === "ran" && describeBroken(explained.checks) === null ? explained.checks : judged.checks;
  const { share, leastMs, mostMs } = HUNK_BUDGET;
  const budgetMs = change.thoroughness * Math.min(Math.max(judged.ms * share, leastMs), mostMs);
  const rows = checks.map(({ row }) => row);
  return {
    checks: { kind: "ran", isolated: judged.isolated, rows },
    failure,
    failures: rows.reduce(
      (sum, { verdict, newFailures }) => sum + (verdict === "broken" ? Math.max(1, newFailures.length) : 0),
      0,
    ),
    redGreen: own.redGreen,
    redTests: own.redTests ?? [],
    flaky: [...new Set([...checks.flatMap(({ flaky }) => flaky), ...(own.flaky ?? [])])],
    hunks: await findUnproven(change.trial, split, own, budgetMs),
    unverified:
      whyUnverified(change.base, checks, own, { needsCheckEdits, hidesFailure }) ??
      whyTestsAreHidden(change, oldTests) ??
      (isMasked
        ? "It edits tests in a file where some fail with and without it, so they may show nothing."
        : null),
    ...(oldTests && { oldTests }),
    ...(needsCheckEdits && { needsCheckEdits }),
    ...(unusable && { unusable }),
  };
}

/** A change that edits the checks is checked as the base defines them, and as it will be pushed. */
async function checkBothWays(
  change: ChangeTrial,
): Promise<{ judged: JudgedChecks; setting: CheckTrial } & CheckEdits> {
  const { changes, pinned } = change;
  const asDefined = { ...change, changes: pinned };
  const first = { judged: await judgeChecks(asDefined), setting: asDefined, needsCheckEdits: false };
  const editsChecks = pinned.length !== changes.length || pinned.some((each) => !changes.includes(each));
  if (!editsChecks || first.judged.kind === "lost" || first.judged.kind === "unconfirmed") return first;

  const isGood = (judged: JudgedChecks): boolean =>
    judged.kind === "ran" && describeBroken(judged.checks) === null;
  const second = { judged: await judgeChecks(change), setting: change, needsCheckEdits: false };
  // What is said of the checks must hold for the tree that is pushed, too.
  const doubts = (judged: JudgedChecks): number =>
    judged.kind === "ran" ? judged.checks.filter(({ row }) => row.after !== "passed").length : 0;
  if (isGood(first.judged))
    return isGood(second.judged) && doubts(second.judged) <= doubts(first.judged) ? first : second;
  if (!isGood(second.judged) || second.judged.kind !== "ran") return first;
  // An edit that only keeps a failing test from running excuses nothing.
  const runs = second.judged.checks.map(({ run }) => run);
  const hidden = (first.judged.kind === "ran" ? first.judged.checks : []).some(({ row, run }) => {
    const edited = runs.find(({ command }) => command === run.command);
    const passing = edited && testsRun(edited) >= testsRun(run) ? passingIn(edited, run) : [];
    return run.results.tests.some(
      ({ name, failure }) =>
        row.newFailures.includes(name) &&
        failure?.kind === "assertion" &&
        !passing.includes(name) &&
        statusIn(runs, name) !== "passed",
    );
  });
  return hidden ? { ...first, hidesFailure: true } : { ...second, needsCheckEdits: true };
}

async function judgeSetup(
  { trial, base }: ChangeTrial,
  { setup, reinstalled }: Extract<TrialEnd, { kind: "setup_failed" }>,
): Promise<Judgement> {
  const onBase = reinstalled ? await trial([], []) : null;
  if (onBase?.kind !== "ran") {
    const why =
      onBase?.kind === "lost"
        ? `The setup, ${commandInWords(setup.command)}, fails, and could not be tried without this change.`
        : setup.status === "timed_out"
          ? `The setup, ${commandInWords(setup.command)}, runs out of time without this change too. Raise \`check_timeout_minutes\` in \`${configPathIn(base)}\`, or set a quicker \`setup\`.`
          : `The setup, ${commandInWords(setup.command)}, fails without this change too. That is the environment's fault: set \`setup\` in \`${configPathIn(base)}\`.`;
    return notRun(why, excerptFailure(setup.output, 4000));
  }
  return {
    checks: { kind: "setup_broken", command: setup.command },
    failure: `$ ${setup.command}\n${excerptFailure(setup.output, 12_000)}`,
    redGreen: "not_run",
    unverified: "The setup fails with this change.",
    failures: 0,
  };
}

/** Whether the check ran tests to a result that can be compared. */
function showsTests(base: FileView, { row }: JudgedCheck): boolean {
  if (row.inconclusive) return false;
  if (row.counts) return row.counts.passed > 0;
  return row.after === "passed" && runsTests(base, row.command) !== "no";
}

function unusableCheck(base: FileView, checks: readonly JudgedCheck[]): Judgement["unusable"] {
  const failed = checks.filter(({ row }) => row.verdict === "already_failing" && row.inconclusive);
  const tests = failed.filter(({ row }) => runsTests(base, row.command) !== "no");
  const { run } = tests.find(({ row }) => runsTests(base, row.command) === "yes") ?? tests[0] ?? {};
  return run && !checks.some((check) => showsTests(base, check))
    ? { command: run.command, output: run.output }
    : undefined;
}

function whyUnverified(
  base: FileView,
  checks: readonly JudgedCheck[],
  own: OwnTests,
  { needsCheckEdits, hidesFailure }: CheckEdits,
): string | null {
  const commands = (rows: readonly JudgedCheck[]): string =>
    rows.map(({ row }) => commandInWords(row.command)).join(", ");
  const broken = checks.filter(({ row }) => row.verdict === "broken");
  if (hidesFailure)
    return `The change's edits to the checks only keep failing tests from running. Without them, ${commands(broken)} ${broken.length === 1 ? "fails" : "fail"} with this change.`;
  if (broken.length > 0)
    return `${commands(broken)} ${broken.length === 1 ? "fails" : "fail"} with this change.`;
  if (needsCheckEdits)
    return "The checks pass only with this change's edits to their own definition. As the base defines them, they fail.";
  if (own.redGreen === "still_red") return "A test that this change adds fails.";
  const unclear = checks.filter(({ row }) => row.inconclusive && runsTests(base, row.command) !== "no");
  if (unclear.length > 0) {
    const advice = new Set(unclear.map(({ row }) => howToMend(row, configPathIn(base))));
    return [`Nothing can be concluded from ${commands(unclear)}.`, ...advice].join(" ");
  }
  const silent = checks.filter(({ row }) => !row.counts && row.countsBefore?.passed);
  if (silent.length > 0) return `With this change, ${commands(silent)} no longer reports any test.`;
  if (checks.some((check) => showsTests(base, check))) return null;
  return `No check ran any test. Name one that does under \`checks\` in \`${configPathIn(base)}\`.`;
}
