import * as z from "zod";
import { PermanentError } from "../../errors.ts";
import { ciFailureSchema } from "../../github/ci.ts";
import { readCiDetails } from "../../github/ci-details.ts";
import { filesBetween, mergeBase } from "../../github/compare.ts";
import { readPullRequest } from "../../github/pulls.ts";
import { branchHead } from "../../github/repository.ts";
import { type Feedback, feedbackSchema } from "../../github/reviews.ts";
import { repairClass } from "../../routing/ladder.ts";
import { MAX_CI_REPAIRS } from "../../run/pull-progress.ts";
import { nextRepairId, plannedTasks } from "../../run/tasks.ts";
import { type SpecTask, specSchema } from "../../spec/schema.ts";
import { changeTo, fileAt } from "../../workspace/changes.ts";
import type { Change, FileContent } from "../../workspace/file-view.ts";
import { mergeFile } from "../../workspace/merge.ts";
import { createPathGuard } from "../../workspace/path-guard.ts";
import { saveChanges } from "../execute/attempt.ts";
import { redacted } from "../runtime/conversations.ts";
import { present, type StepContext } from "../runtime/step-context.ts";
import { ciTask, conflictTask, reviewTasks } from "./follow-up-tasks.ts";
import { taskRecords } from "./write-spec.ts";

interface BranchFile {
  readonly path: string;
  readonly before: FileContent | null;
  readonly after: FileContent | null;
}

/**
 * Plans a follow-up, with no model. It starts from the branch as it is now, a person's commits included,
 * laid over a snapshot of the base, so that the whole pull request is verified again and not just the addition.
 */
export async function planFollowUp(context: StepContext): Promise<void> {
  const { repo, run } = context;
  const { baseRef } = await readPullRequest(repo, present(run.pull).number);
  const [head, tip] = await Promise.all([branchHead(repo, present(run.branch)), branchHead(repo, baseRef)]);
  if (head === null || tip === null) throw new PermanentError("The pull request's branch or base is gone.");
  const fork = await mergeBase(repo, tip, head);
  const files = await filesBetween(repo, fork, head);

  const baseSha = run.round.kind === "conflict" ? tip : fork;
  const { inherited, tasks } =
    run.round.kind === "conflict"
      ? await bringBaseIn(context, files, tip, baseRef)
      : { inherited: files.map(({ path, after }) => changeTo(path, after)), tasks: await tasksFor(context) };
  const spec = specSchema.parse(await redacted(context, { ...(await context.spec(run.specKey)), tasks }));
  const [specKey, inheritedKey] = await Promise.all([
    context.save("spec", spec),
    saveChanges(context, inherited),
  ]);
  await context.held.update((draft) => {
    Object.assign(draft.round, { baseSha, parentSha: head, inheritedKey, specKey });
    draft.tasks.push(...taskRecords(draft, spec.tasks));
  });
}

export function loadFeedback({ services, run }: StepContext): Promise<Feedback[]> {
  return services.documents.load(present(run.round.causeKey), z.array(feedbackSchema));
}

async function tasksFor(context: StepContext): Promise<SpecTask[]> {
  const { services, repo, run } = context;
  if (run.round.kind === "review") return reviewTasks(run.round.number, await loadFeedback(context));
  if (run.round.kind === "retry") {
    const left = plannedTasks(run).flatMap(({ id, status }) => (status === "done" ? [] : [id]));
    const { tasks } = await context.spec(run.specKey);
    return tasks
      .filter(({ id }) => left.includes(id))
      .map((task) => ({ ...task, depends_on: task.depends_on.filter((id) => left.includes(id)) }));
  }
  const failures = await services.documents.load(present(run.round.causeKey), z.array(ciFailureSchema));
  const model = repairClass(present(run.pull).ciRepairs, MAX_CI_REPAIRS, "small");
  return [{ ...ciTask(nextRepairId(run), await readCiDetails(repo, failures)), model }];
}

async function bringBaseIn(
  context: StepContext,
  files: readonly BranchFile[],
  tip: string,
  baseRef: string,
): Promise<{ inherited: Change[]; tasks: SpecTask[] }> {
  const [{ snapshot }, config] = await Promise.all([context.snapshot(tip), context.config()]);
  const guard = createPathGuard(config.protected);
  const labels = { ours: present(context.run.branch), theirs: baseRef };
  const marked: string[] = [];
  const inherited = files.map(({ path, before, after }) => {
    const merge = mergeFile({ base: before, ours: after, theirs: fileAt(snapshot, path), labels });
    if (merge.kind === "clean") return changeTo(path, merge.file);
    if (merge.kind === "unmergeable" || guard.refuseWrite(path) !== null) {
      throw new PermanentError(
        `\`${path}\` conflicts with \`${baseRef}\`, and is binary, protected, or deleted on one side. Resolve it by hand.`,
      );
    }
    marked.push(path);
    return changeTo(path, merge.file);
  });
  return {
    inherited,
    tasks: marked.length > 0 ? [conflictTask(context.run.round.number, baseRef, marked)] : [],
  };
}
