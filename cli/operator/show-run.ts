import { dollars } from "../../shared/report/cost.ts";
import type { Runtime, Tier } from "../../shared/routing/tiers.ts";
import type { AuditEntry } from "../../shared/run/audit.ts";
import { callsOf, type RecordedCall } from "../../shared/run/ledger.ts";
import type { TaskRecord } from "../../shared/run/round.ts";
import { isWaiting } from "../../shared/run/run-item.ts";
import type { StorageServices } from "../../shared/steps/storage-services.ts";
import { oneLine, shorten } from "../../shared/text/characters.ts";
import { printJson, printLine, printTable } from "../output.ts";
import { counted, grouped, moment } from "./format.ts";
import { isOffline, type OperatorArguments } from "./open-deployment.ts";
import { withOperator } from "./open-operator.ts";
import { type Setting, settingsOf } from "./run-settings.ts";
import { type RunSummary, summariseRun } from "./run-summary.ts";
import { namedRun } from "./stored-runs.ts";
import { whyWaiting } from "./why-waiting.ts";

type TaskDetail = Pick<TaskRecord, "id" | "round" | "title" | "status" | "model" | "summary">;

/** What `runs show --json` prints. */
interface RunDetail extends RunSummary {
  readonly firstTier: Tier;
  readonly tierReasons: readonly string[];
  readonly runtimes: readonly Runtime[];
  readonly tasks: readonly TaskDetail[];
  readonly calls: readonly RecordedCall[];
  readonly settings: Readonly<Record<string, Setting>>;
  readonly audit: readonly AuditEntry[];
}

const TEXT_WIDTH = 90;

export async function showRunCommand(runId: string, options: OperatorArguments): Promise<number> {
  const detail = await withOperator(options, (services) => detailOf(services, runId));
  if (options.json) printJson(detail);
  else {
    printFacts(detail, isOffline(options));
    printSections(detail);
  }
  return 0;
}

async function detailOf(services: StorageServices, runId: string): Promise<RunDetail> {
  const { run, trail } = await namedRun(services.table, runId);
  const [calls, settings] = await Promise.all([
    callsOf(services.table, run),
    settingsOf(services.documents, run),
  ]);
  return {
    ...summariseRun(run),
    ...(isWaiting(run) && { reason: await whyWaiting(services) }),
    firstTier: run.tier.first,
    tierReasons: run.tier.reasons,
    runtimes: run.runtimes,
    tasks: run.tasks.map(({ id, round, title, status, model, summary }) => ({
      id,
      round,
      title,
      status,
      model,
      summary,
    })),
    calls,
    settings,
    audit: trail,
  };
}

function printFacts(run: RunDetail, offline: boolean): void {
  const facts = {
    Run: run.runId,
    Issue: `${run.repository}#${run.issue}: ${run.title}`,
    State: `${run.state} since ${moment(run.changedAt)}`,
    Reason: run.reason,
    Tier: `${run.tier} (${run.tierReasons.join("; ")})`,
    Runtimes: run.runtimes.join(" → "),
    Branch: run.branch,
    PR: run.pullRequest && `#${run.pullRequest.number} ${offline ? "(not on GitHub)" : run.pullRequest.url}`,
    Cost: `${dollars(run.costUsd)} in ${counted(run.calls.length, "call")}`,
  };
  for (const [name, text] of Object.entries(facts)) if (text) printLine(`${name.padEnd(10)}${oneLine(text)}`);
}

function printSections({ tasks, calls, settings, audit }: RunDetail): void {
  section(
    ["TASK", "ROUND", "STATUS", "MODEL", "SUMMARY"],
    tasks.map((task) => [
      task.id,
      String(task.round),
      task.status,
      task.model ?? "-",
      task.summary ?? task.title,
    ]),
  );
  section(
    ["CALL", "FOR", "MODEL", "IN", "CACHED", "OUT", "COST"],
    calls.map((call) => [
      moment(call.at),
      call.purpose,
      call.model,
      ...[call.inputTokens, call.cacheReadTokens, call.outputTokens].map(grouped),
      dollars(call.costUsd),
    ]),
  );
  section(
    ["SETTING", "FROM", "VALUE"],
    Object.entries(settings).map(([name, setting]) => [name, setting.source, settingText(setting)]),
  );
  section(
    ["ENTRY", "AT", "STATE", "TRIGGER", "ACTOR", "DETAILS"],
    audit.map(({ seq, at, to, trigger, actor, metadata }) => [
      String(seq),
      moment(at),
      to,
      trigger,
      actor,
      Object.entries(metadata)
        .map(([name, value]) => `${name}=${value}`)
        .join(" "),
    ]),
  );
}

function settingText({ value, expired }: Setting): string {
  if (expired) return "(expired)";
  if (value === null) return "not set";
  return typeof value === "string" ? value : JSON.stringify(value);
}

function section(header: readonly string[], rows: readonly (readonly string[])[]): void {
  if (rows.length === 0) return;
  printLine();
  printTable(
    header,
    rows.map((row) => row.map((cell) => shorten(oneLine(cell), TEXT_WIDTH))),
  );
}
