import { CONFIG_PATH } from "../config/config-path.ts";
import type { Environment } from "../environment/environment.ts";
import {
  blockingFindings,
  type CheckComparison,
  type Evidence,
  isMendedBySource,
  mendsOldTest,
  type ReviewEvidence,
} from "../evidence/evidence.ts";
import {
  countsInWords,
  howToMend,
  hunksInWords,
  oldTestsInWords,
  testsOfHunks,
  whyNotVerified,
} from "../evidence/in-words.ts";
import type { CommandStatus } from "../sandbox/results.ts";
import { shorten } from "../text/characters.ts";
import { firstFew, firstFewInLine, plural } from "../text/lists.ts";
import { codeBlock, codeSpan, inlineText } from "../text/markdown.ts";
import { folded, list, paragraphs, table } from "./markdown-parts.ts";

const STATUS: Readonly<Record<CommandStatus, string>> = {
  passed: "✓ passed",
  failed: "✗ failed",
  timed_out: "✗ timed out",
};

const OWN_TESTS: Readonly<Record<Evidence["redGreen"], readonly string[] | null>> = {
  red_then_green: ["✗ fail on the old code", "✓ pass", "red, then green"],
  load_only: ["✗ fail to load", "✓ pass", "they fail only at loading, which does not show what they assert"],
  still_red: ["", "✗ fail", "not green yet"],
  never_red: ["", "", "they pass on the old code too, or no check runs them"],
  skipped: ["", "", "the new tests are skipped"],
  unclear: ["", "", "they gave no clear result"],
  no_tests: ["", "", "the change adds or alters no test"],
  only_tests: ["", "", "only tests changed, so there is no old code to compare"],
  not_run: null,
};

/** What the verdict says of the change's own tests, when they are not red and then green. */
const NO_RED_TEST: Readonly<Partial<Record<Evidence["redGreen"], string>>> = {
  load_only: "On the old code its tests only fail to load.",
  never_red: "Its tests pass on the old code too, or no check runs them.",
  skipped: "Its new tests are skipped.",
  unclear: "Its own tests gave no clear result.",
  no_tests: "It adds no test.",
  only_tests: "It changes only tests.",
};

const SOURCE: Readonly<Record<Environment["source"], string>> = {
  config: "come from the config",
  remembered: "are those that worked here before",
  workflow: "were read from the repository's CI",
  detected: "were detected from the repository's files",
  model: "were found by a model that did not see the issue",
  none: "were not found",
};

const MAX_LISTED = 50;
const MAX_NAMED = 3;

/** The verdict, in one line. */
export function verdictLine(evidence: Evidence, isBugFix: boolean, isOnlyDocs = false): string {
  const { checks, failure, redGreen, redTests = [], hunks, oldTests, reviews } = evidence;
  const rows = checks.kind === "ran" ? checks.rows : [];
  const passed = rows.filter(({ after }) => after === "passed");
  const passing = passed.filter(({ verdict }) => verdict !== "flaky").map(({ command }) => command);
  const retried = passed.filter(({ verdict }) => verdict === "flaky").map(({ command }) => command);
  const failing = rows.filter(({ verdict, inconclusive }) => verdict === "already_failing" && !inconclusive);
  const red = redTests.map(({ name }) => name);
  const blocking = reviews.some((review) => review.verdict === null || blockingFindings(review).length > 0);
  const why = whyNotVerified(evidence);
  const bad = failure === null ? "This change is not verified." : "The checks fail.";
  const lacksProof = redGreen in NO_RED_TEST && redGreen !== "unclear" && !mendsOldTest(evidence);
  const mended = rows.flatMap((row) => (isMendedBySource(row, evidence) ? (row.oldFailures ?? []) : []));
  return [
    why === null ? "✓ **Verified.**" : `✗ **${bad}** ${inlineText(why, 1000)}`,
    redGreen === "red_then_green" && `${red.length > 0 ? named(red) : "Its tests"} went red, then green.`,
    isBugFix && lacksProof && "**No test shows the bug that this fixes.**",
    // Hunks are tried only with tests that were seen to run.
    redGreen === "never_red" && hunks
      ? "Its tests pass on the old code too."
      : !isOnlyDocs && NO_RED_TEST[redGreen],
    redGreen !== "red_then_green" &&
      mended.length > 0 &&
      `${named(mended)} failed before, and now ${mended.length === 1 ? "passes" : "pass"}.`,
    oldTests?.dropped.length === 0 && "It edits old tests that would fail with it.",
    passing.length > 0 && `${named(passing)} ${passing.length === 1 ? "passes" : "pass"}.`,
    retried.length > 0 && `${named(retried)} failed at first, and passed when run again.`,
    failing.length > 0 &&
      `${named(failing.map(({ command }) => command))} failed before this change too, with no new failure now.`,
    reviews.length === 0
      ? "No review ran."
      : blocking
        ? "The review did not pass it."
        : "The review passed it.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** The output that a reader needs to follow the verdict. */
export function outputSections({
  checks,
  failure,
  redGreen,
  redTests = [],
  environment,
  unverified,
  configPath = CONFIG_PATH,
}: Evidence): string {
  const rows = checks.kind === "ran" ? checks.rows : [];
  const quotes = redTests
    .slice(0, 5)
    .map(({ name, text }) => paragraphs(codeSpan(name), text && codeBlock(text, 1500)));
  const tried = unverified && (environment?.rejected.length ?? 0) > 1 ? (environment?.rejected ?? []) : [];
  return paragraphs(
    quotes.length > 0 &&
      folded(
        redGreen === "load_only"
          ? "The tests fail only at loading on the old code"
          : "How the tests fail on the old code",
        paragraphs(...quotes),
      ),
    failure && folded("What fails", codeBlock(failure, 8000)),
    checks.kind === "not_run" && checks.output && folded("Its output", codeBlock(checks.output)),
    ...rows
      .filter(({ inconclusive }) => inconclusive)
      .slice(0, 5)
      .map((row) => inconclusiveNote(row, configPath, unverified ?? "")),
    tried.length > 0 &&
      folded(
        "What else was tried on the base",
        paragraphs(...tried.map(({ command, output }) => codeBlock(`$ ${command}\n${output}`, 1500))),
      ),
  );
}

export function checksSection(evidence: Evidence): string {
  const { checks, redGreen, reviews, hunks, environment } = evidence;
  const ownTests = OWN_TESTS[redGreen];
  const rows = [
    ...(checks.kind === "setup_broken"
      ? [[codeSpan(checks.command), STATUS.passed, STATUS.failed, "**the setup fails with this change**"]]
      : []),
    ...(checks.kind === "ran" ? checks.rows.map((row) => checkRow(row, evidence)) : []),
    ...(ownTests ? [["The change's own tests", ...ownTests]] : []),
    ...reviews.map(reviewRow),
  ];
  if (rows.length === 0) return "";
  return paragraphs(
    table(["Check", "Before", "After", "Note"], rows),
    hunks && hunksInWords(hunks),
    environment &&
      `The commands ${SOURCE[environment.source]}${environment.path ? ` (${codeSpan(environment.path)})` : ""}.`,
    checks.kind === "ran" &&
      !checks.isolated &&
      "The checks ran in a throw-away copy, without an isolating sandbox.",
  );
}

/** What a reviewer should not miss. */
export function attentionList({
  flags,
  docsLeftBehind,
  reviews,
  hunks,
  oldTests,
  flaky = [],
  notes = [],
}: Evidence): string {
  const items = [
    ...oldTestsInWords(oldTests, (names) => named(names, 10)),
    ...reviews.flatMap(({ findings }) =>
      findings.map(
        ({ severity, path, message }) =>
          `**${severity}**${path ? ` ${codeSpan(path)}` : ""}: ${inlineText(message)}`,
      ),
    ),
    ...notes.map((note) => inlineText(note, 1000)),
    ...(hunks?.unproven ?? []).map(
      ({ path, line }) =>
        `${codeSpan(`${path}:${line}`)}: the ${testsOfHunks(hunks)} pass without this hunk.`,
    ),
    ...(flaky.length > 0 ? [`Flaky (failed and passed on the same code): ${named(flaky, 10)}.`] : []),
    ...flags.map(({ path, detail }) => `${codeSpan(path)}: ${inlineText(detail)}`),
    ...docsLeftBehind.map(
      ({ doc, because }) =>
        `${codeSpan(doc)} was not updated, though it describes ${because.slice(0, 5).map(codeSpan).join(", ")}.`,
    ),
  ];
  return list(firstFew(items, MAX_LISTED));
}

/** Each criterion, with the general review's verdict on it. */
export function criteriaList(criteria: readonly string[], { reviews }: Evidence): string {
  const verdicts = reviews.find(({ name }) => name === "general")?.criteria ?? [];
  const marks = { met: "✓ met", unmet: "✗ not met", unknown: "? unknown" };
  const items = criteria.map((criterion, index) => {
    // A model rarely copies a criterion to the letter, so a list of the right length goes by its order.
    const found =
      verdicts.find((each) => each.criterion.trim() === criterion.trim()) ??
      (verdicts.length === criteria.length ? verdicts[index] : undefined);
    const verdict = found
      ? `${marks[found.verdict]}${found.reason && `. ${inlineText(found.reason)}`}`
      : "no verdict";
    return `${inlineText(criterion)}: ${verdict}`;
  });
  const reviewed = reviews.some(({ verdict }) => verdict !== null);
  return reviewed
    ? paragraphs("As the review judged them:", list(items))
    : paragraphs("No review checked these:", list(criteria.map((each) => inlineText(each))));
}

function named(names: readonly string[], most = MAX_NAMED): string {
  return firstFewInLine(
    names.map((name) => codeSpan(shorten(name, 200))),
    most,
  );
}

function checkRow(row: CheckComparison, evidence: Evidence): string[] {
  const {
    command,
    before,
    after,
    verdict,
    inconclusive,
    counts,
    countsBefore,
    newFailures,
    oldFailures = [],
  } = row;
  const note = {
    pass: "",
    flaky: "flaky",
    fixed: `${isMendedBySource(row, evidence) ? "fixed by this change" : "passes with its tests edited"}${oldFailures.length > 0 ? `: ${named(oldFailures)}` : ""}`,
    broken: `**fails with this change**${newFailures.length > 0 ? `: ${named(newFailures)}` : ""}`,
    already_failing: `was failing already${oldFailures.length > 0 ? ` (${named(oldFailures)})` : ""}${inconclusive ? "" : "; no new failure"}`,
  }[verdict];
  const cell = (status: CommandStatus, tests: typeof counts): string =>
    STATUS[status] + (tests ? ` (${countsInWords(tests)})` : "");
  return [
    codeSpan(command),
    before ? cell(before, countsBefore) : "not run",
    cell(after, counts),
    note + (inconclusive ? "; **inconclusive**" : ""),
  ];
}

/** Says why, and what to do unless the verdict has said so. */
function inconclusiveNote(row: CheckComparison, configPath: string, unverified: string): string {
  const { command, after, verdict, log, oldFailures = [] } = row;
  const advice = howToMend(row, configPath);
  const why =
    verdict === "flaky"
      ? "It failed each time, in different tests."
      : `It fails without this change too, and ${after === "timed_out" ? "runs out of time" : oldFailures.length > 0 ? "its runs cannot be compared test by test" : "its output names no failures that can be compared"}, so a new failure would go unseen.`;
  return paragraphs(
    `**Nothing can be concluded from ${codeSpan(command)}.** ${why}${unverified.includes(advice) ? "" : ` ${advice}`}`,
    log && folded("Its output", codeBlock(log, 4000)),
  );
}

function reviewRow(review: ReviewEvidence): string[] {
  const blocking = blockingFindings(review).length;
  const result = review.verdict === null ? "✗ no verdict" : blocking > 0 ? "✗ blocks" : "✓ passed";
  return [
    `Review, ${inlineText(review.name)}`,
    "",
    result,
    `${codeSpan(review.model)}, ${plural(review.findings.length, "finding")}`,
  ];
}
