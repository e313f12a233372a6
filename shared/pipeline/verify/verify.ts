import { isVerified } from "../../evidence/evidence.ts";
import { dropsTests } from "../../evidence/old-tests.ts";
import { splitChange } from "../../evidence/split-change.ts";
import { repairClass } from "../../routing/ladder.ts";
import { MODEL_CLASSES } from "../../routing/model-classes.ts";
import type { ModelClass } from "../../routing/tiers.ts";
import type { Run } from "../../run/record.ts";
import { newTask, type RepairRecord } from "../../run/round.ts";
import { doneTasks, dropTask, nextRepairId, taskOf } from "../../run/tasks.ts";
import { type SpecTask, specTaskSchema } from "../../spec/schema.ts";
import { shorten } from "../../text/characters.ts";
import { plural } from "../../text/lists.ts";
import { maskPrivateKeys } from "../../workspace/private-keys.ts";
import { type Candidate, loadCandidate, readableDiff } from "../context/candidate.ts";
import { runTask, type TaskEnd } from "../context/run-task.ts";
import { required, type StepContext, type StepResult } from "../context/step-context.ts";
import { type Assessment, assess, BROKEN_CHECKS, type Problem } from "./assess.ts";

const MAX_REPAIR_DIFF_CHARS = 16_000;

/**
 * Checks and reviews the work, and repairs it until it passes or the rounds run out. Safe to
 * call again: results are cached by the content that they judged.
 */
export async function verify(context: StepContext): Promise<StepResult<"publish">> {
  const [candidate] = await Promise.all([loadCandidate(context), context.enter("verifying")]);
  const finish = (shortfall: string | null): StepResult<"publish"> => ({ next: "publish", shortfall });

  for (;;) {
    const repair = context.run.round.repairs.find(({ outcome }) => outcome === null);
    if (repair && taskOf(context.run, repair.taskId).status === "pending") {
      const end = await runRepair(context, candidate, repair);
      if (end.kind === "paused") throw context.interrupted();
      if (end.kind === "spent") return finish(`${repair.problem}. ${end.why}`);
    }

    const assessment = await assess(context, candidate);
    if (repair && (await judgeRepair(context, candidate, repair, assessment))) continue;
    const evidenceKey = await context.save("evidence", assessment.evidence);
    await context.leased.update((run) => {
      run.round.evidenceKey = evidenceKey;
      run.round.lastEvidence = { key: evidenceKey, verified: isVerified(assessment.evidence) };
    });

    const { problem, severity } = assessment;
    const tried = fixesTried(context.run).length;
    if (problem === null) return finish(null);
    if (problem.purpose === "none") return finish(problem.line);
    if (problem.purpose === "fix" && tried >= candidate.effort.repairRounds) {
      return finish(`${problem.line}. It has had the ${plural(tried, "repair")} that its \`depth\` allows.`);
    }
    if (problem.purpose === "fix" && wouldRepeat(context.run, candidate)) {
      return finish(`${problem.line}. The strongest model that may be used changed nothing to mend it.`);
    }
    await addRepair(context, candidate, problem, severity);
  }
}

/** The repairs that count against the limit. Adding a missing test does not. */
function fixesTried({ round }: Run): RepairRecord[] {
  return round.repairs.slice(round.repairsFrom).filter(({ purpose }) => purpose === "fix");
}

/** Whether another repair would put the same question to the same model, about the same files. */
function wouldRepeat(run: Run, { work }: Candidate): boolean {
  const last = fixesTried(run).at(-1);
  if (!last || last !== run.round.repairs.at(-1) || last.outcome === "undone") return false;
  const changedNothing = !work.layers.find(({ id }) => id === last.taskId)?.changes.length;
  return (
    changedNothing && (taskOf(run, last.taskId).modelClass === "top" || Boolean(run.start?.modelOverride))
  );
}

function strongestUsed(run: Run): ModelClass {
  const tasks = [...doneTasks(run), ...fixesTried(run).map(({ taskId }) => taskOf(run, taskId))];
  return (
    MODEL_CLASSES.findLast((modelClass) => tasks.some((task) => task.modelClass === modelClass)) ?? "small"
  );
}

async function addRepair(
  context: StepContext,
  candidate: Candidate,
  problem: Problem,
  severity: number[],
): Promise<void> {
  const { run } = context;
  const { work, effort } = candidate;
  const purpose = problem.purpose === "test" ? "test" : "fix";
  const earlier = run.round.repairs.map(({ taskId, outcome }) => {
    const fate =
      outcome === "undone"
        ? "made things worse, and was undone"
        : outcome === "failed"
          ? "failed"
          : work.layers.find(({ id }) => id === taskId)?.changes.length
            ? "is in place"
            : "changed nothing";
    return `- ${taskId} ${fate}: ${taskOf(run, taskId).summary}`;
  });
  const title = purpose === "test" ? "Add a regression test" : shorten(`Repair: ${problem.line}`, 120);
  const task: SpecTask = {
    id: nextRepairId(run),
    description: [
      title,
      problem.detail,
      "Mend the cause. Do not weaken, skip or delete a test or a check to get past it.",
      ...(earlier.length > 0 ? [`Earlier repairs:\n${earlier.join("\n")}`] : []),
      `The change so far:\n${await context.redact(maskPrivateKeys(readableDiff(candidate, MAX_REPAIR_DIFF_CHARS)))}`,
    ].join("\n\n"),
    depends_on: [],
    model:
      purpose === "test"
        ? strongestUsed(run)
        : repairClass(fixesTried(run).length + 1, effort.repairRounds, strongestUsed(run)),
    files: work
      .changes()
      .map(({ path }) => path)
      .slice(0, 50),
    criteria: [],
  };
  const taskKey = await context.save("repair", task);
  await context.leased.update((draft) => {
    draft.tasks.push(newTask({ id: task.id, round: draft.round.number, origin: "repair", title }));
    draft.round.repairs.push({
      taskId: task.id,
      taskKey,
      purpose,
      problem: shorten(problem.line, 300),
      targets: [...problem.targets],
      before: severity,
      outcome: null,
    });
  });
}

async function runRepair(context: StepContext, candidate: Candidate, repair: RepairRecord): Promise<TaskEnd> {
  const task = await context.services.documents.load(repair.taskKey, specTaskSchema);
  const dependencies = candidate.work.layers.map(({ id }) => id);
  return runTask(context, {
    ...candidate,
    task,
    dependencies,
    modelClass: required(task.model),
    climbs: false,
  });
}

function isWorse(after: readonly number[], before: readonly number[]): boolean {
  const differs = after.findIndex((value, index) => value !== before[index]);
  return differs >= 0 && (after[differs] ?? 0) > (before[differs] ?? 0);
}

/** Whether the last repair skipped or deleted tests, or changed nothing but tests. */
function effectOnTests(work: Candidate["work"]): RepairRecord["tests"] {
  const split = splitChange(work.view(work.layers.length - 1), work.layers.at(-1)?.changes ?? []);
  if (dropsTests(split)) return "dropped";
  return split.hunks.length === 0 && split.tests.length > 0 ? "edited" : undefined;
}

/** Records what came of the last repair, and undoes it if it did harm. Returns whether it was undone. */
async function judgeRepair(
  context: StepContext,
  { work }: Candidate,
  repair: RepairRecord,
  { problem, severity, isMended }: Assessment,
): Promise<boolean> {
  const task = taskOf(context.run, repair.taskId);
  // A new test that fails has shown the fix to be wrong, and must stay.
  const harmful = task.status === "done" && repair.purpose === "fix" && isWorse(severity, repair.before);
  const changed = task.status === "done" && !harmful && work.layers.at(-1)?.changes.length !== 0;
  const tests = changed && repair.before[BROKEN_CHECKS] !== 0 ? effectOnTests(work) : undefined;
  // A check that passes once its failing test is gone has not been mended.
  const mended = changed && tests !== "dropped" ? (repair.targets ?? []).filter(isMended) : [];
  const helped = changed && (repair.targets ? mended.length === repair.targets.length : problem === null);
  await context.leased.update((run) => {
    if (harmful) dropTask(taskOf(run, task.id), "skipped", task.summary ?? "");
    const outcome = task.status !== "done" ? "failed" : harmful ? "undone" : helped ? "fixed" : "kept";
    Object.assign(required(run.round.repairs.at(-1)), { outcome, mended }, tests && { tests });
  });
  if (harmful) work.layers.pop();
  return harmful;
}
