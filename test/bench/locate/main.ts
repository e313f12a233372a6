import { groupBy, readFixedIssues } from "../issue-data.ts";
import { measureRepository, type Row } from "./measure.ts";
import { reportTable } from "./report.ts";
import { TUNING_REPOSITORIES } from "./split.ts";

const [dataFile, clonesDir, set] = process.argv.slice(2);
if (!dataFile || !clonesDir || (set !== "tuning" && set !== "held-out")) {
  console.error("Usage: tsx test/bench/locate/main.ts ISSUES.jsonl CLONES_DIR tuning|held-out");
  process.exit(2);
}

const issues = readFixedIssues(dataFile).filter(
  ({ repo }) => TUNING_REPOSITORIES.has(repo) === (set === "tuning"),
);
const rows: Row[] = [];
for (const [repo, own] of groupBy(issues, ({ repo }) => repo)) {
  console.error(`${repo}: ${own.length} issues`);
  rows.push(...(await measureRepository(clonesDir, repo, own)));
}
const measured = rows.filter((row) => row.kind === "measured");
if (measured.length > 0) console.log(`${reportTable(measured)}\n`);
else process.exitCode = 1;
console.log(`Ran ${measured.length} of ${rows.length} issues.`);
for (const row of rows) if (row.kind === "skipped") console.log(`Not run: ${row.issue.id}: ${row.reason}`);
