import type { Environment } from "../../shared/environment/environment.ts";
import { excerptFailure } from "../../shared/evidence/excerpt.ts";
import { countsInWords } from "../../shared/evidence/in-words.ts";
import type { Observed } from "../../shared/evidence/trial.ts";
import type { RunnerStatus } from "../../shared/sandbox/job.ts";
import type { CommandResult } from "../../shared/sandbox/results.ts";
import { oneLine, shorten } from "../../shared/text/characters.ts";
import { quoteLog } from "../output.ts";
import { printProgress } from "../progress-output.ts";

const PASSING_LINES = 6;
const FAILING_CHARACTERS = 4000;
/** How often a command that prints nothing new is said to be still running. */
const QUIET_MS = 15_000;

/** Tells standard error what the sandbox is doing. */
export class Progress {
  #toolchain: string | undefined;
  #last = { command: "", line: "", since: 0, at: 0 };

  trying(environment: Environment): void {
    this.#toolchain = environment.toolchain;
    printProgress(`Trying the commands from ${sourceOf(environment)}`);
  }

  /** The command that is under way, and its latest line. */
  running({ command, line, at }: RunnerStatus): void {
    if (command === null) return;
    const last = this.#last;
    const isNew = command !== last.command;
    if (!isNew && line === last.line && at - last.at < QUIET_MS) return;
    const since = isNew ? at : last.since;
    if (isNew) printProgress(`  running ${this.#nameOf(command)}`);
    else printProgress(`    ${Math.round((at - since) / 1000)} s${line && `: ${line}`}`);
    this.#last = { command, line: isNew ? "" : line, since, at };
  }

  /** How a command ended, with its last lines, or with what explains its failure. */
  ended({ command, status, ms, output, results }: CommandResult & Partial<Observed>): void {
    this.#last.command = "";
    const facts = [
      status.replace("_", " "),
      `${(ms / 1000).toFixed(1)} s`,
      ...(results?.counts ? [countsInWords(results.counts)] : []),
    ];
    printProgress(`  ${status === "passed" ? "✓" : "✗"} ${this.#nameOf(command)} (${facts.join(", ")})`);
    const kept = status === "passed" ? lastLines(output) : excerptFailure(output, FAILING_CHARACTERS);
    if (kept) process.stderr.write(`${quoteLog(kept, 4)}\n`);
  }

  #nameOf(command: string): string {
    return command === this.#toolchain ? "the toolchain's install" : shorten(oneLine(command), 100);
  }
}

export function sourceOf({ source, path }: Environment): string {
  const names: Partial<Record<typeof source, string>> = { config: "the config", model: "the model" };
  return path ?? names[source] ?? "the repository's files";
}

function lastLines(output: string): string {
  const lines = output.trim().split(/[\r\n]+/);
  return lines
    .slice(-PASSING_LINES)
    .map((line) => shorten(line, 200))
    .join("\n");
}
