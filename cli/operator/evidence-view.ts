import { CONFIG_PATH } from "../../shared/config/config-path.ts";
import { type Evidence, evidenceSchema } from "../../shared/evidence/evidence.ts";
import {
  checkInWords,
  howToMend,
  hunksInWords,
  OWN_TESTS,
  oldTestsInWords,
  testsOfHunks,
  whyNotVerified,
} from "../../shared/evidence/in-words.ts";
import type { Run } from "../../shared/run/record.ts";
import type { Documents } from "../../shared/store/documents.ts";
import { oneLine } from "../../shared/text/characters.ts";
import type { EvidenceView } from "../dashboard/views.ts";
import { printLine, quoteLog } from "../output.ts";

/** A passing check's log is cut to this in a terminal. The JSON has all that is stored. */
const PASSING_LINES = 8;

type Log = EvidenceView["logs"][number];

/** The latest evidence. Null before the checks, and once it has expired. */
export function loadEvidence(documents: Documents, { round }: Run): Promise<Evidence | null> {
  return documents.find(round.evidenceKey ?? round.lastEvidence?.key ?? null, evidenceSchema);
}

/** The evidence as plain text, for a terminal or the dashboard. All of it is untrusted. */
export function viewOfEvidence(evidence: Evidence): EvidenceView {
  const { checks, redGreen, flaky = [], hunks, oldTests, notes = [], configPath = CONFIG_PATH } = evidence;
  const rows = checks.kind === "ran" ? checks.rows : [];
  return {
    unverified: whyNotVerified(evidence),
    facts: [
      ...rows.map(checkInWords),
      `The change's own tests ${OWN_TESTS[redGreen]}.`,
      ...flaky.map((name) => `Flaky: ${name}`),
      ...oldTestsInWords(oldTests),
      ...(hunks?.unproven ?? []).map(
        ({ path, line }) => `The ${testsOfHunks(hunks)} pass without the hunk at ${path}:${line}.`,
      ),
      ...(hunks && hunks.tried < hunks.total ? [hunksInWords(hunks)] : []),
      ...notes,
      ...rows
        .filter(({ inconclusive }) => inconclusive)
        .map((row) => `Nothing can be concluded from \`${row.command}\`. ${howToMend(row, configPath)}`),
    ],
    logs: logsOf(evidence),
  };
}

function logsOf({ checks, failure, redTests = [], environment }: Evidence): Log[] {
  const rows = checks.kind === "ran" ? checks.rows : [];
  const log = (title: string, text: string | null | undefined, failed: boolean): Log[] =>
    typeof text === "string" ? [{ title, text, failed }] : [];
  const rejected = whatWasRejected(checks, environment);
  return [
    ...log("What fails with this change", failure, true),
    ...log("What could not run", checks.kind === "not_run" ? checks.output : null, true),
    ...rejected.flatMap(({ command, output }) => log(`Tried on the base: ${command}`, output, true)),
    ...rows.flatMap((row) => log(row.command, row.log, row.after !== "passed")),
    ...redTests.flatMap(({ name, text }) => log(`On the old code: ${name}`, text, true)),
  ];
}

/** Commands that did not work matter only when nothing else did. */
function whatWasRejected(
  checks: Evidence["checks"],
  environment: Evidence["environment"],
): NonNullable<Evidence["environment"]>["rejected"] {
  if (checks.kind !== "not_run") return [];
  return (environment?.rejected ?? []).filter(({ output }) => output !== checks.output);
}

export function printEvidence({ unverified, facts, logs }: EvidenceView): void {
  printLine(unverified === null ? "Verified" : `Not verified: ${oneLine(unverified)}`);
  for (const fact of facts) printLine(`  ${oneLine(fact)}`);
  for (const { title, text, failed } of logs) {
    const lines = text.split("\n");
    const kept = failed || lines.length <= PASSING_LINES ? lines : ["[...]", ...lines.slice(-PASSING_LINES)];
    printLine(`\n  ${oneLine(title)}`);
    printLine(quoteLog(kept.join("\n"), 2));
  }
}
