// How the terminal and the dashboard both put a backtest's figures.
import type { CaseResult, SettingResult } from "../../local/backtest/report-schema.ts";

export function intervalText({ interval }: SettingResult): string {
  return interval.map((share) => `${Math.round(share * 100)}%`).join(" to ");
}

export function outcomeText({ outcome, verified }: CaseResult): string {
  return outcome === "unresolved" && verified ? "wrongly verified" : outcome;
}

export function workText({ byClass }: SettingResult): string {
  const parts = byClass.map(({ modelClass, changes, resolved }) => `${modelClass} ${resolved} of ${changes}`);
  return parts.join(", ") || "-";
}

/** How to use the best model locally, and on a deployed stage. `word` is the flag's value, quoted for the shell. */
export function overrideCommands(word: string): string {
  return [
    `pullsmith run --set model_override=${word} ISSUE`,
    `pullsmith flags set model_override ${word} --stage STAGE`,
  ].join("\n");
}
