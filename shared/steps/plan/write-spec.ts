import { planWork } from "../../agent/roles/planner.ts";
import { specRulesFor } from "../../config/spec-rules.ts";
import { digest } from "../../digest.ts";
import { PermanentError } from "../../errors.ts";
import { higherTier, tierForMinutes } from "../../routing/tiers.ts";
import { isSameDocument } from "../../run/documents.ts";
import type { Run } from "../../run/record.ts";
import { newTask, type TaskRecord } from "../../run/round.ts";
import { runIdOf } from "../../run/run-id.ts";
import { doneTasks } from "../../run/tasks.ts";
import { parseSpecText } from "../../spec/check-spec.ts";
import { type Spec, type SpecTask, specSchema } from "../../spec/schema.ts";
import { firstLine } from "../../text/characters.ts";
import { budgetSpent, converse, redacted } from "../runtime/conversations.ts";
import { present, type StepContext } from "../runtime/step-context.ts";
import { loadBrief, loadIssue } from "./brief.ts";

export function taskRecords(run: Run, tasks: readonly SpecTask[]): TaskRecord[] {
  return tasks.map(({ id, description }) =>
    newTask({ id, round: run.round.number, origin: "spec", title: firstLine(description, 120) }),
  );
}

/** Gets the issue a spec: a person's own, a dry run's, or the planner's. */
export async function writeSpec(context: StepContext): Promise<void> {
  const previous = context.run.round.specKey === null ? null : await context.spec();
  const found = previous ? null : ((await givenSpec(context)) ?? (await dryRunSpec(context)));
  const spec = specSchema.parse(await redacted(context, found ?? (await askPlanner(context, previous))));
  const [specKey, briefKey] = await Promise.all([
    context.save("spec", spec),
    briefWithRevision(context, previous),
  ]);
  await context.held.update((run) => {
    const kept = stillWanted(run, previous, spec);
    run.tasks = taskRecords(run, spec.tasks).map((task) => kept.find(({ id }) => id === task.id) ?? task);
    Object.assign(run, { specKey, strikes: 0 });
    present(run.start).briefKey = briefKey;
    Object.assign(run.round, { specKey, revision: null });
    moveUp(run, spec);
  });
}

/** What a person told the planner is told to the tasks and the reviewers too. */
async function briefWithRevision(context: StepContext, previous: Spec | null): Promise<string> {
  const { round, start } = context.run;
  if (!round.revision) return present(start).briefKey;
  const issue = await loadIssue(context);
  const asked = (previous?.questions ?? []).map((question) => `> ${question}\n\n`).join("");
  const comment = { author: round.revision.author, body: asked + round.revision.text };
  return context.save("issue", { ...issue, comments: [...issue.comments, comment] });
}

async function givenSpec(context: StepContext): Promise<Spec | null> {
  const [{ spec }, config] = await Promise.all([loadIssue(context), context.config()]);
  if (spec === null) return null;
  const checked = parseSpecText(spec, specRulesFor(config));
  if (checked.kind === "ok") return checked.spec;
  const problems = checked.problems.map((problem) => `- ${problem}`).join("\n");
  throw new PermanentError(
    `The plan in the issue is invalid. Mend it, and label the issue again.\n\n${problems}`,
  );
}

async function dryRunSpec({ services, run }: StepContext): Promise<Spec | null> {
  if (run.attempt === 1) return null;
  const last = await services.runs.find(
    runIdOf({ repoId: run.repo.id, issue: run.issue.number, attempt: run.attempt - 1 }),
  );
  if (last?.state !== "planned" || !last.start || !last.settings) return null;
  const start = present(run.start);
  const unchanged =
    last.start.baseSha === start.baseSha &&
    isSameDocument(last.start.briefKey, start.briefKey) &&
    isSameDocument(last.settings.configKey, present(run.settings).configKey);
  return unchanged ? services.documents.find(last.specKey, specSchema) : null;
}

async function askPlanner(context: StepContext, previous: Spec | null): Promise<Spec> {
  const request = context.run.round.revision?.text;
  const revision = previous && request !== undefined ? { previous, request } : undefined;
  const [brief, { snapshot }] = await Promise.all([loadBrief(context), context.snapshot()]);
  const outcome = await converse(
    context,
    { id: `plan-${digest(request ?? "")}`, name: "plan", model: "mid" },
    (session) => planWork(session, brief, { view: snapshot, revision }),
  );
  if (outcome.kind === "closed") return outcome.value;
  throw new PermanentError(
    outcome.kind === "spent" ? budgetSpent(context, outcome.limit) : `Planning failed. ${outcome.message}`,
  );
}

/** Finished tasks survive a revision, up to the first one that it changes: later ones were built on that. */
function stillWanted(run: Run, previous: Spec | null, spec: Spec): TaskRecord[] {
  const text = (source: Spec | null, id: string): string =>
    JSON.stringify(source?.tasks.find((task) => task.id === id));
  const done = doneTasks(run);
  const changed = done.findIndex(({ id }) => text(previous, id) !== text(spec, id));
  return changed < 0 ? done : done.slice(0, changed);
}

function moveUp({ tier }: Run, { estimated_minutes: minutes }: Spec): void {
  if (tier.pinned || minutes === undefined) return;
  const wanted = higherTier(tier.now, tierForMinutes(minutes));
  if (wanted !== tier.now)
    tier.reasons.push(`moved up from ${tier.now}: the plan estimates ${minutes} minutes`);
  tier.now = wanted;
}
