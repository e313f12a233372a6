import type { Change, FileView } from "../workspace/file-view.ts";
import { compareCheck } from "./compare.ts";
import type { CheckComparison } from "./evidence.ts";
import { excerptFailure } from "./excerpt.ts";
import { runsTests } from "./runners.ts";
import { testTitles } from "./test-titles.ts";
import type { Observed, Trial, TrialEnd } from "./trial.ts";
import { observe, withPrerequisites } from "./trial.ts";

const MAX_FAILURE_TEXT = 12_000;
/** Unlike any repeat of a check, so that one run is never counted as two. */
const SETUP_REPEAT = 3;

export interface JudgedCheck {
  readonly row: CheckComparison;
  /** The run on the change that the row describes. */
  readonly run: Observed;
  readonly flaky: readonly string[];
}

export type JudgedChecks =
  | {
      readonly kind: "ran";
      readonly checks: readonly JudgedCheck[];
      readonly isolated: boolean;
      readonly ms: number;
    }
  /** These failed, and what would have shown whose fault that is could not be run. */
  | { readonly kind: "unconfirmed"; readonly failed: readonly Observed[]; readonly reason: string }
  | Exclude<TrialEnd, { kind: "ran" }>;

export interface CheckTrial {
  readonly base: FileView;
  readonly changes: readonly Change[];
  readonly checks: readonly string[];
  readonly knownFlaky: readonly string[];
  readonly trial: Trial;
  /** Set once the change's tests are seen to pass with nothing built. `checks` then holds only their checks. */
  readonly skipsBuilds?: boolean;
}

/**
 * Runs the checks on a change. The base's run only when a failure needs explaining, or with `explain`, and no
 * failure on either side is believed until it has been seen twice.
 */
export async function judgeChecks(
  { base, changes, checks, knownFlaky, trial }: CheckTrial,
  explain = false,
): Promise<JudgedChecks> {
  const start = await trial(changes, checks);
  const isSetupInDoubt = start.kind === "setup_failed" && start.reinstalled;
  const first = isSetupInDoubt ? await trial(changes, checks, SETUP_REPEAT) : start;
  if (isSetupInDoubt && first.kind === "lost")
    return { kind: "unconfirmed", reason: first.reason, failed: [observe(start.setup)] };
  if (first.kind !== "ran") return first;
  const { isRemoved } = testTitles(base, changes);
  const known = first.commands.map((run) => ({
    after: [run] as [Observed, ...Observed[]],
    before: [] as Observed[],
    isTest: runsTests(base, run.command) === "yes",
    isRemoved,
  }));
  type Known = (typeof known)[number];

  async function runAgain(
    side: "after" | "before",
    repeat: number,
    wanted: (check: Known) => boolean,
  ): Promise<TrialEnd | null> {
    const chosen = known.filter(wanted);
    if (chosen.length === 0) return null;
    const commands = withPrerequisites(
      { base, changes, checks },
      new Map(chosen.map(({ after: [{ command }] }) => [command, command])),
    );
    const end = await trial(side === "after" ? changes : [], commands, repeat);
    for (const check of chosen) {
      const run =
        end.kind === "ran" && end.commands.find(({ command }) => command === check.after[0].command);
      if (run) check[side].push(run);
    }
    return end;
  }
  const isBroken = (check: Known): boolean => compareCheck(check).row.verdict === "broken";

  const unconfirmed = (reason: string): JudgedChecks => ({
    kind: "unconfirmed",
    reason,
    failed: known.filter(isBroken).map(({ after }) => after[0]),
  });

  const onBase = await runAgain(
    "before",
    0,
    ({ after: [{ status, command, results }], isTest }) =>
      status !== "passed" || (isTest && !results.counts) || (explain && runsTests(base, command) !== "no"),
  );
  await runAgain(
    "before",
    1,
    ({ before: [then], after: [now] }) =>
      then?.status === "failed" || (then?.status === "timed_out" && now.status === "failed"),
  );
  const second = await runAgain("after", 1, isBroken);
  if (second && second.kind !== "ran")
    return unconfirmed(second.kind === "lost" ? second.reason : "Its setup failed.");
  if (onBase?.kind === "lost" && known.some(isBroken)) return unconfirmed(onBase.reason);
  // A test that is known to flake can well fail twice in a row.
  await runAgain("after", 2, (check) => {
    const { row, flaky } = compareCheck(check);
    const suspects = row.newFailures.length > 0 ? row.newFailures : [row.command];
    return (
      row.verdict === "broken" && suspects.every((name) => knownFlaky.includes(name) || flaky.includes(name))
    );
  });

  return {
    kind: "ran",
    isolated: first.isolated,
    ms: first.commands.reduce((sum, { ms }) => sum + ms, first.setupMs),
    checks: known.map((check) => ({
      ...compareCheck(check),
      run: check.after.find(({ status }) => status === "passed") ?? check.after.at(-1) ?? check.after[0],
    })),
  };
}

/** The output of what the change broke, and nothing of what was failing before. Null if it broke nothing. */
export function describeBroken(checks: readonly JudgedCheck[]): string | null {
  const broken = checks.filter(({ row }) => row.verdict === "broken");
  const room = Math.floor(MAX_FAILURE_TEXT / broken.length);
  const texts = broken.map(({ row, run }) => {
    const tests = run.results.tests.filter(
      ({ name, failure }) => failure?.text && row.newFailures.includes(name),
    );
    const shown = tests
      .slice(0, 10)
      .map(
        ({ name, failure }) =>
          `${name}\n${excerptFailure(failure?.text ?? "", Math.floor(room / Math.min(tests.length, 10)))}`,
      );
    const others = row.newFailures.filter((name) => !tests.slice(0, 10).some((test) => test.name === name));
    const onlyNames = row.oldFailures?.length && others.every((name) => run.failures.includes(name));
    const body =
      shown.length > 0 || onlyNames ? [...shown, ...others].join("\n\n") : excerptFailure(run.output, room);
    return `$ ${row.command}${run.status === "timed_out" ? "\n(timed out)" : ""}\n${body}`;
  });
  return texts.length > 0 ? texts.join("\n\n") : null;
}
