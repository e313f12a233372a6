import { linesOf } from "./readers/reading.ts";
import type { TestResults } from "./results.ts";

const TALLY = /\b\d+ (?:pass(?:ed|ing)|fail(?:ed|ing|ures?))\b|^[#ℹ] (?:pass|fail) +\d/;
const SOME_FAILED = /\b[1-9]\d* fail(?:ed|ing|ures?)\b|^[#ℹ] fail +[1-9]/;
/** How near the end the tally of a runner that is not known here must be. */
const LAST_LINES = 15;

/**
 * Whether a command that exited with 0 ends by counting failed tests, as when a wrapper drops the exit code.
 * Only the last tally counts: a test may itself print a run that fails.
 */
export function swallowsFailure(output: string, { counts }: TestResults): boolean {
  if (counts?.failed === 0) return false;
  const lines = linesOf(output.trimEnd()).slice(counts ? 0 : -LAST_LINES);
  return SOME_FAILED.test(lines.findLast((line) => TALLY.test(line)) ?? "");
}
