import { basename } from "node:path";
import { messageOf } from "../../shared/errors.ts";
import { dollars } from "../../shared/report/cost.ts";
import { meteredSpend, totalSpend } from "../../shared/run/spend.ts";
import { spentToday } from "../../shared/store/ledger.ts";
import type { OfflineHost } from "../host/offline-host.ts";
import { pinFlags } from "../job/pin-flags.ts";
import type { Ended, ProgressBar } from "../job/progress-bar.ts";
import { overrideOf, type Setting, settingName } from "../job/setting.ts";
import { cancelOtherRuns } from "../job/work-job.ts";
import { type Assignment, assign, attempt, earlierRun, type Inputs } from "./attempt.ts";
import type { Selection } from "./cases.ts";
import type { ProviderWatch } from "./provider-watch.ts";
import { compare, summarise } from "./report.ts";
import { type Attempt, attemptSchema, type CaseResult, type Report } from "./report-schema.ts";
import { findRecord, saveRecord, saveReport } from "./store.ts";

export interface Backtest extends Inputs {
  readonly selection: Selection;
  readonly settings: readonly Setting[];
  /** For all the attempts, those of earlier commands included. */
  readonly budgetUsd: number;
  readonly provider: ProviderWatch;
  /** `kept` are the attempts that earlier commands finished. */
  startProgress(total: number, kept: readonly Ended[]): ProgressBar;
}

/** By the name of each one's repository. */
type Attempts = Map<string, Attempt>;

/**
 * Works each case under each setting, and stores the report as it grows. A case goes through every setting before
 * the next begins, so that a backtest that stops early still compares like with like.
 */
export async function runBacktest(host: OfflineHost, backtest: Backtest): Promise<Report> {
  const { selection, settings } = backtest;
  const assignments = selection.cases.flatMap((each) =>
    settings.map((setting) => assign(backtest, each, setting)),
  );
  const attempts: Attempts = new Map();
  for (const { repository } of assignments) {
    const kept = await findRecord(host.services, repository, attemptSchema);
    if (kept) attempts.set(repository, kept);
  }
  const label = ({ fix, setting }: Assignment): string =>
    `${fix.commit.slice(0, 10)}${settings.length > 1 ? ` (${settingName(setting)})` : ""}`;
  const ended = (assignment: Assignment): Ended[] => {
    const done = attempts.get(assignment.repository);
    return done ? [{ ...done, name: label(assignment), status: done.outcome }] : [];
  };
  const publish = async (stopped: string | null): Promise<Report> => {
    const report = await reportOf(host, backtest, { assignments, attempts, stopped });
    await saveReport(host.services, backtest.clone.dir, report);
    return report;
  };

  const pending = assignments.filter(({ repository }) => !attempts.has(repository));
  await host.github.settled();
  await cancelOtherRuns(host, ({ repo }) => repo.name === pending[0]?.repository);
  const bar = backtest.startProgress(assignments.length, assignments.flatMap(ended));
  const overBudget = `The budget of ${dollars(backtest.budgetUsd)} is spent. Raise it with --budget.`;
  const leftUsd = async (): Promise<number> => backtest.budgetUsd - (await spentOn(host, assignments));
  try {
    for (const assignment of pending) {
      const left = await leftUsd();
      if (left <= 0) return await publish(overBudget);
      await publish("It is still at work, or was interrupted.");
      await pinSetting(host, assignment.setting, left);
      bar.doing(`working ${label(assignment)}`);
      const end = await attempt(host, assignment, backtest.provider, () =>
        bar.doing(`grading ${label(assignment)}`),
      ).catch((error) => ({ kind: "stopped", why: `${label(assignment)}: ${messageOf(error)}` }) as const);
      if (end.kind === "stopped")
        return await publish(end.why.includes("daily_budget_usd") ? overBudget : end.why);
      await saveRecord(host.services, assignment.repository, end.attempt);
      attempts.set(assignment.repository, end.attempt);
      for (const line of ended(assignment)) bar.add(line);
    }
    return await publish(null);
  } finally {
    bar.close();
  }
}

async function spentOn(host: OfflineHost, assignments: readonly Assignment[]): Promise<number> {
  const runs = await Promise.all(assignments.map((assignment) => earlierRun(host, assignment)));
  return runs.reduce((sum, run) => sum + (run ? meteredSpend(run.spend).usd : 0), 0);
}

/** The day's budget is what every model call is checked against, so it is set to run out when this one does. */
async function pinSetting(host: OfflineHost, setting: Setting, leftUsd: number): Promise<void> {
  pinFlags(host, {
    dry_run: "false",
    model_override: overrideOf(setting) ?? "none",
    daily_budget_usd: ((await spentToday(host.services.table)) + leftUsd).toFixed(6),
  });
}

const NOT_WORKED = {
  outcome: "skipped",
  verified: false,
  changed: false,
  costUsd: 0,
  modelClass: null,
  runId: null,
  seconds: 0,
} as const;

async function reportOf(
  host: OfflineHost,
  { clone, selection, settings }: Backtest,
  {
    assignments,
    attempts,
    stopped,
  }: { assignments: Assignment[]; attempts: Attempts; stopped: string | null },
): Promise<Report> {
  async function resultOf(assignment: Assignment): Promise<CaseResult> {
    const { fix, issueNumber, repository } = assignment;
    const named = { commit: fix.commit, title: fix.subject, issue: issueNumber };
    const done = attempts.get(repository);
    if (done) return { ...named, ...done };
    const begun = await earlierRun(host, assignment);
    const spent = begun && { runId: begun.id, costUsd: totalSpend(begun.spend).costUsd };
    return { ...named, ...NOT_WORKED, ...spent, reason: "The backtest stopped before it was graded." };
  }
  const unfit = selection.skipped.map(({ commit, title, reason }) => ({
    commit,
    title,
    issue: null,
    ...NOT_WORKED,
    reason,
  }));
  const entries = await Promise.all(
    settings.map(async (setting) => {
      const own = assignments.filter((assignment) => assignment.setting === setting);
      return { setting, cases: [...(await Promise.all(own.map(resultOf))), ...unfit] };
    }),
  );

  const fromMessages = assignments.filter(({ issueNumber }) => issueNumber === null).length / settings.length;
  const caveats = [
    fromMessages > 0 &&
      `In ${fromMessages} of ${selection.cases.length} cases the issue is the commit's message, which can give the answer away. --issues takes the real ones.`,
    !host.isolated && "Without bubblewrap, tests ran with your rights, and could have read the answers.",
    [...attempts.values()].some(({ costUsd }) => costUsd === null) &&
      "A model has no known price, so the budget did not count its calls.",
    selection.gaveUp && "The search for cases ended early, at fixes whose tests could not be run.",
  ];
  return {
    repository: basename(clone.dir),
    head: clone.head,
    at: new Date().toISOString(),
    settings: entries.map(({ setting, cases }) => summarise(setting, cases)),
    comparison: entries.length > 1 ? compare(entries) : null,
    caveats: caveats.filter((caveat) => typeof caveat === "string"),
    stopped,
  };
}
