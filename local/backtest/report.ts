import { stringify } from "yaml";
import { dollars } from "../../shared/report/cost.ts";
import { roundUsd, totalUsd } from "../../shared/run/spend.ts";
import { plural } from "../../shared/text/lists.ts";
import { overrideOf, type Setting, settingName, withSetting } from "../job/setting.ts";
import type { CaseResult, Comparison, SettingResult } from "./report-schema.ts";
import { chanceOfLead, resolvedPerDollar, type Sample, wilsonInterval } from "./statistics.ts";

/** Half of 5%, since the leader is named only after the results are seen. */
const MAX_CHANCE = 0.025;

const isResolved = ({ outcome }: CaseResult): boolean => outcome === "resolved";

export function summarise(setting: Setting, cases: CaseResult[]): SettingResult {
  const attempts = cases.filter(({ outcome }) => outcome !== "skipped");
  const resolved = attempts.filter(isResolved).length;
  const wrong = attempts.filter((attempt) => attempt.changed && !isResolved(attempt));
  const costUsd = totalUsd(cases);
  const classes = new Set(attempts.flatMap(({ modelClass }) => modelClass ?? []));
  return {
    name: settingName(setting),
    attempted: attempts.length,
    resolved,
    interval: wilsonInterval(resolved, attempts.length),
    costUsd,
    costPerResolvedUsd: costUsd === null || resolved === 0 ? null : roundUsd(costUsd / resolved),
    verified: attempts.filter(({ verified }) => verified).length,
    wronglyVerified: wrong.filter(({ verified }) => verified).length,
    wrongChanges: wrong.length,
    byClass: [...classes]
      .map((modelClass) => {
        const own = attempts.filter((attempt) => attempt.modelClass === modelClass);
        return { modelClass, changes: own.length, resolved: own.filter(isResolved).length };
      })
      .sort((a, b) => b.changes - a.changes),
    cases,
  };
}

/** Compares settings on the cases that all of them worked. Each list of results is in the same order. */
export function compare(entries: readonly { setting: Setting; cases: readonly CaseResult[] }[]): Comparison {
  const undecided = (summary: string): Comparison => ({
    best: null,
    summary,
    config: null,
    modelOverride: null,
  });
  const isShared = (_: CaseResult, index: number): boolean =>
    entries.every(({ cases }) => cases[index]?.outcome !== "skipped");
  const results = entries.map(({ setting, cases }) => ({
    setting,
    ...summarise(setting, cases.filter(isShared)),
  }));
  if (results.every(({ resolved }) => resolved === 0))
    return undecided("No setting resolved a case that all of them worked, so there is nothing to compare.");
  if (results.some(({ costUsd }) => !costUsd))
    return undecided("A model has no known price, so the settings cannot be compared for the money.");

  const samplesOf = ({ cases }: SettingResult): Sample[] =>
    cases.map((each) => ({ resolved: isResolved(each), costUsd: each.costUsd ?? 0 }));
  const [leader, ...others] = results.toSorted(
    (a, b) => resolvedPerDollar(samplesOf(b)) - resolvedPerDollar(samplesOf(a)),
  );
  if (!leader) return undecided("There is nothing to compare.");
  const rival = others.find((other) => {
    const theirs = samplesOf(other);
    return chanceOfLead(samplesOf(leader).map((own, index) => [own, theirs[index] ?? own])) > MAX_CHANCE;
  });
  const cases = plural(leader.attempted, "case");
  if (rival) {
    return undecided(
      `${cases} cannot tell ${leader.name} from ${rival.name} for the money. More cases may: raise --limit.`,
    );
  }

  const [most] = others
    .filter(({ resolved }) => resolved > leader.resolved)
    .sort((a, b) => b.resolved - a.resolved);
  const keys = withSetting({}, leader.setting);
  return {
    best: leader.name,
    summary:
      `On ${cases}, ${leader.name} did best for the money: ${leader.resolved} resolved, at ${dollars(leader.costPerResolvedUsd)} each.` +
      (most
        ? ` ${most.name} resolved more: ${most.resolved}, at ${dollars(most.costPerResolvedUsd)} each.`
        : ""),
    config: Object.keys(keys).length > 0 ? stringify(keys) : null,
    modelOverride: overrideOf(leader.setting),
  };
}
