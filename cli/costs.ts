import { dollars } from "../shared/report/cost.ts";
import { TIERS } from "../shared/routing/tiers.ts";
import { roundUsd } from "../shared/run/spend.ts";
import type { TierAgreement } from "../shared/run/tier-outcome.ts";
import { type CostRow, type CostSummary, summariseCosts } from "../shared/store/ledger.ts";
import { readTime, repoIdOf } from "./operator/filters.ts";
import { grouped, moment } from "./operator/format.ts";
import type { OperatorArguments } from "./operator/open-deployment.ts";
import { warnOfLeftOut } from "./operator/unreadable-runs.ts";
import { withTables } from "./operator/with-table.ts";
import { printJson, printLine, printTable } from "./output.ts";

export interface CostsArguments extends OperatorArguments {
  readonly repo?: string;
  readonly since: string;
}

const COLUMNS = ["RUNS", "CALLS", "TOKENS IN", "CACHED", "TOKENS OUT", "COST"];

export async function costsCommand(options: CostsArguments): Promise<number> {
  const since = readTime("--since", options.since);
  const summary = await withTables(options, async (tables) =>
    summariseCosts(tables, { since, repoId: await repoIdOf(tables[0], options.repo) }),
  );
  for (const run of summary.unreadable) warnOfLeftOut(run);
  if (!options.json) printSummary(summary);
  else {
    const { total, byDay, byTier, byModel, tierAgreement } = summary;
    printJson({
      since,
      total: rounded(total),
      byDay: byDay.map(rounded),
      byTier: byTier.map(rounded),
      byModel: byModel.map(rounded),
      tierAgreement,
    });
  }
  return 0;
}

function rounded({ costUsd, midCostUsd, knownCostUsd, ...rest }: CostRow): object {
  return {
    ...rest,
    costUsd: roundUsd(costUsd),
    knownCostUsd: roundUsd(knownCostUsd),
    midCostUsd: roundUsd(midCostUsd),
  };
}

function printSummary({ since, total, byDay, byTier, byModel, tierAgreement }: CostSummary): void {
  printLine(`Model cost since ${moment(since)}: ${cost(total)}. --since changes the window.`);
  if (total.calls === 0) return;
  if (total.midCostUsd !== null)
    printLine(`The same tokens on the mid model alone: ${dollars(total.midCostUsd)}.`);
  printBy("DAY (UTC)", byDay, ({ day }) => day);
  printBy("TIER", byTier, ({ tier }) => tier);
  printBy("MODEL", byModel, ({ model }) => model);
  printTierAgreement(tierAgreement);
}

function printTierAgreement({ measured, guessAgreed, tierAgreed, rows }: TierAgreement): void {
  if (rows.length === 0) return;
  printLine();
  printTable(
    [
      "GUESS",
      "PLANNED",
      "RUNS",
      "ESCALATED",
      "SUCCEEDED",
      "FELL SHORT",
      ...TIERS.map((tier) => `WAS ${tier.toUpperCase()}`),
    ],
    rows.map(({ guess, tier, runs, escalated, succeeded, fellShort, actual }) => [
      guess,
      tier,
      ...[runs, escalated, succeeded, fellShort, ...TIERS.map((size) => actual[size])].map(grouped),
    ]),
  );
  if (measured === 0) return;
  printLine(
    `The change's real size agreed with the first guess in ${guessAgreed} of ${measured}, and with the planned tier in ${tierAgreed}.`,
  );
}

function printBy<Row extends CostRow>(
  title: string,
  rows: readonly Row[],
  nameOf: (row: Row) => string,
): void {
  printLine();
  printTable(
    [title, ...COLUMNS],
    rows.map((row) => [
      nameOf(row),
      ...[row.runs, row.calls, row.inputTokens, row.cacheReadTokens, row.outputTokens].map(grouped),
      cost(row),
    ]),
  );
}

function cost({ costUsd, knownCostUsd }: CostRow): string {
  return costUsd === null && knownCostUsd > 0 ? `${dollars(knownCostUsd)} + unknown` : dollars(costUsd);
}
