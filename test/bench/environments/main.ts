import "../../support/loopback-only.mjs";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { canIsolate } from "../../../local/sandbox/isolation.ts";
import { messageOf } from "../../../shared/errors.ts";
import { isVerified } from "../../../shared/evidence/evidence.ts";
import type { SourceHunk } from "../../../shared/evidence/split-change.ts";
import type { Change } from "../../../shared/workspace/file-view.ts";
import { type Fix, fixNamed } from "./find-fix.ts";
import { type Replay, replayFix } from "./replay-fix.ts";

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

const program = new Command("environments")
  .description(
    "Replay a real bug fix from each clone with no config, and count those shown red and then green.",
  )
  .argument("<clones...>", "each a folder, or FOLDER@COMMIT to name the fix")
  .option("--list", "only show the fix that each would replay")
  .option(
    "--again",
    "replay the whole fix again, to time a second setup, as --without-source and --without-hunk do",
  )
  .option("--without-source", "also replay only the fix's tests")
  .option("--without-hunk", "also replay the fix with one hunk that its tests need left out")
  .option("--verbose", "print each run's evidence, and what its sandbox ran")
  .parse();
const options = program.opts();

interface Row {
  readonly whole: Replay;
  readonly again?: Replay;
  readonly withoutSource?: Replay;
  readonly withoutHunk?: Replay;
}

const repairsOf = ({ run }: Replay): number => run.tasks.filter(({ origin }) => origin === "repair").length;
const verified = ({ evidence }: Replay): boolean => evidence !== null && isVerified(evidence);
const isShown = (whole: Replay): boolean =>
  whole.evidence?.redGreen === "red_then_green" && whole.run.pull !== null && repairsOf(whole) === 0;
const secondOf = (row: Row): Replay | undefined => row.again ?? row.withoutSource ?? row.withoutHunk;

/** The first hunk whose removal made a test fail. None for a fix of one hunk, which --without-source covers. */
function neededHunk({ hunks }: Fix, { evidence }: Replay): SourceHunk | undefined {
  const { tried = 0, unproven = [] } = evidence?.hunks ?? {};
  const isNeeded = (hunk: SourceHunk): boolean =>
    !unproven.some(({ path, line }) => path === hunk.path && line === hunk.line);
  return hunks.length > 1 ? hunks.slice(0, tried).find(isNeeded) : undefined;
}

function printDetails(title: string, { run, evidence, commands }: Replay): void {
  console.error(`${title}: ${run.state}, ${run.reason}\n${JSON.stringify(evidence, null, 1)}`);
  for (const { command, status, ms, output } of commands)
    console.error(`\n$ ${command}\n${output.slice(-3000)}\n${status} in ${ms} ms`);
}

async function measure(clone: string, fix: Fix): Promise<Row> {
  const dir = mkdtempSync(join(tmpdir(), "pullsmith-environments-"));
  const replay = async (title: string, changes: readonly Change[]): Promise<Replay> => {
    const replayed = await replayFix(dir, clone, fix, { title, changes });
    if (options.verbose) printDetails(title, replayed);
    return replayed;
  };
  try {
    const whole = await replay("The whole fix", fix.changes);
    const hunk = options.withoutHunk && neededHunk(fix, whole);
    return {
      whole,
      again: options.again && (await replay("The whole fix again", fix.changes)),
      withoutSource: options.withoutSource && (await replay("Only its tests", fix.tests)),
      withoutHunk: hunk && (await replay("One hunk short", hunk.without())),
    };
  } finally {
    rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  }
}

function cellsOf(row: Row): string[] {
  const { whole } = row;
  const { evidence, run } = whole;
  const missed =
    repairsOf(whole) > 0 ? "sent to repair" : (evidence?.redGreen ?? `${run.state}: ${run.reason}`);
  const judged = (replay?: Replay): string =>
    replay ? (verified(replay) ? "VERIFIED" : "not verified") : "";
  return [
    evidence?.environment?.source ?? "",
    isShown(whole) ? "yes" : `NO (${missed})`,
    verified(whole) ? "yes" : "no",
    whole.seconds.toFixed(0),
    whole.setupSeconds?.toFixed(1) ?? "",
    secondOf(row)?.setupSeconds?.toFixed(1) ?? "",
    judged(row.withoutSource),
    judged(row.withoutHunk),
  ];
}

function printTotals(rows: readonly Row[], clones: number): void {
  const count = (replays: (Replay | undefined)[], holds: (replay: Replay) => boolean): string => {
    const ran = replays.filter((replay) => replay !== undefined);
    return `${ran.filter(holds).length} of ${ran.length}`;
  };
  const wholes = rows.map(({ whole }) => whole);
  const halved = rows
    .map((row) => [row.whole.setupSeconds, secondOf(row)?.setupSeconds])
    .flatMap(([first, second]) => (first && second ? second <= first / 2 : []));
  console.log(`\nRed, then green, with no repair: ${wholes.filter(isShown).length} of ${clones}`);
  console.log(`Whole fixes sent to repair: ${count(wholes, (whole) => repairsOf(whole) > 0)}`);
  console.log(
    `Verified without the source: ${count(
      rows.map((row) => row.withoutSource),
      verified,
    )}`,
  );
  console.log(
    `Verified without a needed hunk: ${count(
      rows.map((row) => row.withoutHunk),
      verified,
    )}`,
  );
  console.log(`Second setups in at most half the time: ${halved.filter(Boolean).length} of ${halved.length}`);
}

if (!options.list && !canIsolate())
  program.error("This runs the repositories' own code, so it needs bubblewrap.");
const print = (cells: string[]): void => console.log(`| ${cells.join(" | ")} |`);
const HEADER = [
  "clone",
  "fix",
  "environment",
  "red, then green",
  "verified",
  "run (s)",
  "setup (s)",
  "second setup (s)",
  "without the source",
  "without a hunk",
];
if (!options.list) for (const cells of [HEADER, HEADER.map(() => "---")]) print(cells);

const rows: Row[] = [];
for (const argument of program.args) {
  try {
    const { clone, fix } = await fixNamed(argument);
    const row = options.list ? null : await measure(clone, fix);
    if (row) rows.push(row);
    print([clone, fix.commit.slice(0, 10), ...(row ? cellsOf(row) : [fix.subject])]);
  } catch (error) {
    print([argument, `NO (${messageOf(error)})`]);
    process.exitCode = 1;
  }
}
if (!options.list) printTotals(rows, program.args.length);
