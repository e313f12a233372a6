import type { Evidence } from "../evidence/evidence.ts";
import { isOnlyDocs } from "../evidence/split-change.ts";
import type { Run } from "../run/record.ts";
import type { TaskRecord } from "../run/round.ts";
import { totalSpend } from "../run/spend.ts";
import { plannedTasks } from "../run/tasks.ts";
import type { Spec } from "../spec/schema.ts";
import { firstLine } from "../text/characters.ts";
import { fitBody } from "../text/fit-body.ts";
import { plural } from "../text/lists.ts";
import { blockText, codeSpan, commitText, inlineText } from "../text/markdown.ts";
import { costSection, dollars } from "./cost.ts";
import { environmentOffer } from "./environment-offer.ts";
import {
  attentionList,
  checksSection,
  criteriaList,
  outputSections,
  verdictLine,
} from "./evidence-section.ts";
import { folded, list, paragraphs, section } from "./markdown-parts.ts";
import { runMarker } from "./marker.ts";
import { repairsList, taskTable } from "./task-table.ts";

const MAX_LISTED_FILES = 100;
const MAX_LATER_CHANGES = 10;
/** With more tasks than this, each gets one sentence. */
const MAX_TOLD_IN_FULL = 3;

export interface PullReport {
  readonly run: Run;
  readonly spec: Spec;
  readonly evidence: Evidence;
  readonly isBugFix: boolean;
  readonly shortfall: string | null;
  readonly files: readonly { readonly path: string; readonly added: number; readonly removed: number }[];
}

/** A squash merge makes the title a commit's subject, so it is made safe as one. */
export function pullTitle({ issue }: Run, { summary }: Spec): string {
  return commitText(firstLine(summary || issue.title, 120)) || `Resolve issue ${issue.number}`;
}

/** What a reviewer needs most comes first, since a long body is truncated. */
export function pullBody({ run, spec, evidence, shortfall, isBugFix, files }: PullReport): string {
  const criteria = spec.tasks.flatMap((task) => task.criteria);
  const fold = (summary: string, text: string): string => text && folded(summary, text);
  const generated = run.tasks.flatMap((task) => (task.status === "done" ? (task.generated ?? []) : []));
  const body = paragraphs(
    shortfall && `> [!WARNING]\n> This is not ready, and needs a person. ${inlineText(shortfall, 2000)}`,
    account(run, spec),
    laterChanges(run),
    `Closes #${run.issue.number}`,
    verdictLine(evidence, isBugFix, files.length > 0 && isOnlyDocs(files.map(({ path }) => path))),
    outputSections(evidence),
    section("Look closely at", attentionList(evidence)),
    fold("Checks and reviews", checksSection(evidence)),
    environmentOffer(evidence),
    criteria.length > 0 && fold("Criteria", criteriaList(criteria, evidence)),
    fold(
      "Tasks",
      taskTable(run.tasks.filter(({ origin, status }) => origin === "spec" || status === "done")),
    ),
    fold("Repairs", repairsList(run)),
    filesList(files, generated),
    fold(`Cost: ${dollars(totalSpend(run.spend).costUsd)}`, costSection(run.spend)),
    `<sub>By Pullsmith · run ${run.id} · ${run.tier.now} tier</sub>`,
  );
  return fitBody(`${runMarker(run.id)}\n${body}`, 64_000);
}

/** What was wrong and what changed, in the words of those who changed it, without repeating the title. */
function account(run: Run, spec: Spec): string {
  const title = firstLine(spec.summary, 120);
  const rest = spec.summary.startsWith(title) ? spec.summary.slice(title.length).trim() : spec.summary;
  const summaries = plannedTasks(run).flatMap(({ status, summary }) =>
    status === "done" && summary && summary.replace(/\.$/, "") !== title.replace(/\.$/, "") ? summary : [],
  );
  const told = [...new Set(summaries)];
  if (told.length <= MAX_TOLD_IN_FULL)
    return paragraphs(...[rest, ...told].map((text) => text && blockText(text)));
  return paragraphs(
    rest && blockText(rest),
    list(told.map((text) => inlineText(text.split(/(?<=\.)\s/)[0] ?? "", 200))),
  );
}

/** A follow-up may have undone part of the account. On someone else's pull request, this is all there is. */
function laterChanges(run: Run): string {
  const planned = plannedTasks(run);
  const lines = run.tasks
    .filter((task) => task.round > 1 && task.published && !planned.includes(task))
    .map(({ summary, title }) => inlineText(summary || title, 300));
  if (lines.length === 0) return "";
  const which = lines.length > MAX_LATER_CHANGES ? ` (the last ${MAX_LATER_CHANGES})` : "";
  return paragraphs(`Changed since it was opened${which}:`, list(lines.slice(-MAX_LATER_CHANGES)));
}

function filesList(files: PullReport["files"], generated: NonNullable<TaskRecord["generated"]>): string {
  const sum = (side: "added" | "removed"): number => files.reduce((total, file) => total + file[side], 0);
  const lines = files.slice(0, MAX_LISTED_FILES).map(({ path, added, removed }) => {
    const by = generated.findLast((file) => file.path === path)?.by;
    return `${codeSpan(path)} +${added} −${removed}${by ? `, rewritten by ${by}` : ""}`;
  });
  if (files.length > lines.length) lines.push(`and ${files.length - lines.length} more`);
  return folded(`${plural(files.length, "file")}, +${sum("added")} −${sum("removed")}`, list(lines));
}
