import type { Selection } from "../../local/backtest/cases.ts";
import { MAX_COMMITS } from "../../local/backtest/find-fixes.ts";
import { type ExportedIssues, issueFor } from "../../local/backtest/issues.ts";
import type { CaseResult, Comparison, Report, SettingResult } from "../../local/backtest/report-schema.ts";
import { CONFIG_PATH } from "../../shared/config/config-path.ts";
import { dollars } from "../../shared/report/cost.ts";
import { totalUsd } from "../../shared/run/spend.ts";
import { shorten } from "../../shared/text/characters.ts";
import { printJson, printLine, printTable, terminalText } from "../output.ts";
import { shellWord } from "../shell-word.ts";
import { intervalText, outcomeText, overrideCommands, workText } from "./words.ts";

const MAX_TITLE = 60;

interface Shown {
  readonly json?: boolean;
  readonly stateDir?: string;
  readonly isShallow: boolean;
}

const short = (commit: string): string => commit.slice(0, 10);

function printNoCases(skipped: number, { isShallow }: Shown): void {
  printLine(
    skipped === 0
      ? `None of the latest ${MAX_COMMITS} commits calls itself a fix and changes both source and tests.`
      : `No fix had tests that fail before it and pass after it, of ${skipped} tried. If they cannot be run, \`pullsmith init\` finds a config.`,
  );
  if (isShallow) printLine("This clone is shallow. `git fetch --unshallow` brings its history.");
}

export function printList({ cases, skipped }: Selection, issues: ExportedIssues, shown: Shown): void {
  const rows = cases.map(({ fix, rubric }) => ({
    commit: fix.commit,
    title: fix.subject,
    outcome: null,
    verified: false,
    costUsd: 0,
    issue: issueFor(fix, issues).number,
    redTests: rubric.redTests,
  }));
  if (shown.json) printJson({ attempted: 0, resolved: 0, costUsd: 0, cases: rows, skipped });
  else if (rows.length === 0) printNoCases(skipped.length, shown);
  else {
    printTable(
      ["COMMIT", "ISSUE", "RED TESTS", "TITLE"],
      rows.map(({ commit, issue, redTests, title }) => [
        short(commit),
        issue === null ? "message" : `#${issue}`,
        redTests.length === 0 ? "unnamed" : String(redTests.length),
        shorten(title, MAX_TITLE),
      ]),
    );
    printLine(
      `\n${rows.length} kept, ${skipped.length} skipped. Without --list, a model works those that were kept.`,
    );
    if (rows.some(({ issue }) => issue === null))
      printLine("A commit's message can give the answer away. --issues takes the real issues.");
  }
}

export function printReport(report: Report, shown: Shown): void {
  const { settings, comparison, caveats, stopped } = report;
  const [first] = settings;
  if (!first) return;
  if (shown.json) {
    const { attempted, resolved, costUsd, cases } = first;
    printJson({ attempted, resolved, costUsd, cases, totalCostUsd: totalUsd(settings), ...report });
    return;
  }
  if (stopped === null && first.attempted === 0) {
    printNoCases(first.cases.length, shown);
    return;
  }

  if (first.attempted > 0) {
    printCases(settings);
    printLine();
    printFigures(settings);
    if (comparison) printComparison(comparison);
    printLine();
    for (const caveat of caveats) printLine(caveat);
    const where = shown.stateDir === undefined ? "" : ` --state-dir ${shellWord(shown.stateDir)}`;
    printLine(`\`pullsmith dashboard${where}\` has the chart, and each run.`);
  }
  if (stopped) printLine(`Stopped early. ${terminalText(stopped)}\nRun it again to go on from here.`);
}

function printCases(settings: readonly SettingResult[]): void {
  const cell = (result: CaseResult | undefined): string =>
    result && result.outcome !== "skipped" ? `${outcomeText(result)}, ${dollars(result.costUsd)}` : "";
  const rows = (settings[0]?.cases ?? []).flatMap(({ commit, title }, index) => {
    const cells = settings.map(({ cases }) => cell(cases[index]));
    return cells.some(Boolean) ? [[short(commit), ...cells, shorten(title, MAX_TITLE)]] : [];
  });
  printTable(
    ["COMMIT", ...settings.map(({ name }) => (settings.length > 1 ? name : "OUTCOME")), "TITLE"],
    rows,
  );
}

const FIGURES: Readonly<Record<string, (result: SettingResult) => string>> = {
  Resolved: ({ resolved, attempted }) => `${resolved} of ${attempted}`,
  "95% interval": intervalText,
  Cost: ({ costUsd }) => dollars(costUsd),
  "For each resolved": ({ resolved, costPerResolvedUsd }) =>
    resolved > 0 ? dollars(costPerResolvedUsd) : "-",
  '"Verified" was wrong': ({ wronglyVerified, verified }) => `${wronglyVerified} of ${verified}`,
  "Wrong changes caught": ({ wronglyVerified, wrongChanges }) =>
    `${wrongChanges - wronglyVerified} of ${wrongChanges}`,
  "Resolved, by model": workText,
};

function printFigures(settings: readonly SettingResult[]): void {
  printTable(
    ["SETTING", ...settings.map(({ name }) => name)],
    Object.entries(FIGURES).map(([name, figure]) => [name, ...settings.map(figure)]),
  );
}

function printComparison({ summary, config, modelOverride }: Comparison): void {
  printLine(`\n${summary}`);
  if (config) printLine(`\n# ${CONFIG_PATH}\n${config.trimEnd()}`);
  if (modelOverride) printLine(`\n${overrideCommands(shellWord(modelOverride))}`);
}
