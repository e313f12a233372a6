import { posix } from "node:path";
import { admitChanges } from "../../agent/tools/run-command.ts";
import { digest } from "../../digest.ts";
import { pinCheckDefinitions } from "../../environment/check-definitions.ts";
import type { Environment } from "../../environment/environment.ts";
import { lockRefreshes } from "../../environment/lock-files.ts";
import { excerptFailure } from "../../evidence/excerpt.ts";
import { isBuild } from "../../evidence/runners.ts";
import { maskerFor } from "../../guards/protected-values.ts";
import { isGeneratedPath } from "../../locate/file-kinds.ts";
import { taskOf } from "../../run/tasks.ts";
import { decodeChanges } from "../../sandbox/sandbox.ts";
import { shorten } from "../../text/characters.ts";
import { shellQuote } from "../../text/shell-quote.ts";
import { changeTo, fileAfter, fileAt, isSameFile, serializeChanges } from "../../workspace/changes.ts";
import type { Change, FileView } from "../../workspace/file-view.ts";
import { diffLines, type Hunk } from "../../workspace/line-diff.ts";
import { Overlay } from "../../workspace/overlay.ts";
import type { PathGuard } from "../../workspace/path-guard.ts";
import { isRegular, readText, splitLines } from "../../workspace/text-file.ts";
import type { Candidate } from "../context/candidate.ts";
import type { JobEnd } from "../context/sandbox.ts";
import { runInSandbox } from "../context/sandbox.ts";
import { checkTimeoutMs } from "../context/sandbox-jobs.ts";
import type { StepContext } from "../context/step-context.ts";
import { saveChanges, type WorkState } from "../context/work-state.ts";
import { checksOf, runOnTree } from "./run-on-tree.ts";

const MAX_RECORDED_FILES = 30;

/** The work, while tools are applied to it. Nothing is saved until all have run. */
interface Draft {
  readonly context: StepContext;
  readonly environment: Environment;
  readonly work: WorkState;
  readonly guard: PathGuard;
  readonly overlay: Overlay;
  readonly generated: { path: string; by: string }[];
  readonly notes: string[];
}

/**
 * Refreshes lock files, formats the changed files, and takes in tracked files that the checks regenerate. It
 * all goes into the last task's commit. Returns what could not be done, for the pull request.
 */
export async function applyTools(
  context: StepContext,
  { work, issueContext }: Candidate,
  environment: Environment,
): Promise<string[]> {
  const stateOf = (): string =>
    digest(
      JSON.stringify([environment.checks, environment.setup]) + digest(serializeChanges(work.changes())),
    );
  const { tooled } = context.run.round;
  if (tooled?.digest === stateOf()) return tooled.notes;
  const last = work.layers.at(-1);
  if (!last || taskOf(context.run, last.id).published) return tooled?.notes ?? [];

  const draft: Draft = {
    context,
    environment,
    work,
    guard: issueContext.guard,
    overlay: work.view(),
    generated: [],
    notes: [],
  };
  await refreshLocks(draft);
  await format(draft);
  await keepRegenerated(draft);

  const made = draft.generated.map(({ path }) => changeTo(path, fileAt(draft.overlay, path)));
  const changes = new Overlay(work.view(work.layers.length - 1), [...last.changes, ...made]).changes();
  const changesKey = made.length > 0 ? await saveChanges(context, changes) : null;
  work.layers.splice(-1, 1, { id: last.id, changes });
  const notes = await Promise.all(
    draft.notes.slice(0, 10).map((note) => context.redact(shorten(note, 1000))),
  );
  await context.leased.update((run) => {
    const task = taskOf(run, last.id);
    if (changesKey)
      Object.assign(task, {
        changesKey,
        generated: [...(task.generated ?? []), ...draft.generated].slice(0, MAX_RECORDED_FILES),
      });
    run.round.tooled = { digest: stateOf(), notes };
  });
  return notes;
}

async function refreshLocks(draft: Draft): Promise<void> {
  const { context, environment, work, overlay, notes } = draft;
  const paths = work.ownChanges().map(({ path }) => path);
  const { refreshes, stale } = lockRefreshes(work.view(0), overlay, paths, environment.setup);
  for (const path of stale) notes.push(`\`${path}\` was not refreshed, though its manifest changed.`);
  const timeoutMs = checkTimeoutMs(await context.config());
  for (const { lockFile, command, keeps } of refreshes) {
    const commands = [{ command, online: true, timeoutMs }];
    // The setup would refuse the stale lock file.
    const end = await runInSandbox(context, environment, {
      changes: overlay.changes(),
      owner: null,
      reinstall: "never",
      commands,
    });
    const problem = problemOf(end, overlay);
    if (problem === null)
      await take(
        draft,
        changesOf(end).filter(({ path }) => keeps(path)),
        "its package manager",
      );
    else notes.push(`\`${lockFile}\` could not be refreshed. ${problem}`);
  }
}

async function format(draft: Draft): Promise<void> {
  const { context, environment, work, overlay } = draft;
  const own = work
    .ownChanges()
    .filter((change) => change.kind === "write" && isRegular(change.mode) && !isGeneratedPath(change.path));
  const paths = own.map(({ path }) => path);
  const { format: template } = environment;
  if (!template || paths.length === 0) return;
  const run = (changes: readonly Change[], files: readonly string[]): Promise<JobEnd> => {
    const command = template.replaceAll("{files}", () =>
      files.map((path) => shellQuote(`./${path}`)).join(" "),
    );
    return runOnTree(context, environment, { changes, commands: [command] });
  };

  const end = await run(overlay.changes(), paths);
  const formatted = differing(overlay, changesOf(end)).filter(
    ({ kind, path }) => kind === "write" && paths.includes(path),
  );
  const { format: configured } = await context.config();
  const problem = problemOf(end, overlay);
  // A linter that fixes in place exits with an error when something else is left, and the checks will say what.
  if (problem !== null && formatted.length === 0 && configured)
    draft.notes.push(`The files could not be formatted. ${problem}`);
  // A file that the repository keeps unformatted would fill the diff with changes that nobody asked for.
  const old = configured
    ? []
    : formatted.filter((file) => altersOldLines(work.base, overlay, file)).map(({ path }) => path);
  const unformatted =
    old.length > 0 ? differing(work.base, changesOf(await run([], old))).map(({ path }) => path) : [];
  await take(
    draft,
    formatted.filter(({ path }) => !unformatted.includes(path)),
    "the formatter",
  );
}

/** Whether formatting reaches beyond the lines that the work wrote. */
function altersOldLines(base: FileView, work: FileView, formatted: Change): boolean {
  if (!base.info(formatted.path)) return false;
  const [old = [], written = [], after = []] = [base, work, new Overlay(work, [formatted])].map((view) =>
    splitLines(readText(view, formatted.path) ?? ""),
  );
  const own = diffLines(old, written);
  const hunks = diffLines(written, after);
  const isOwn = ({ oldStart, oldEnd }: Hunk): boolean =>
    own.some(({ newStart, newEnd }) => newStart <= oldStart && oldEnd <= newEnd);
  return hunks.length === 0 || !hunks.every(isOwn);
}

async function keepRegenerated(draft: Draft): Promise<void> {
  const { context, environment, work, overlay } = draft;
  const changes = overlay.changes();
  const commands = checksOf(environment, work.base, changes);
  const pinned = pinCheckDefinitions(work.base, changes, environment);
  const changedBy = async (some: readonly string[]): Promise<Change[]> =>
    differing(overlay, changesOf(await runOnTree(context, environment, { changes: pinned, commands: some })));
  // The verdict reads this same run, unless it changes something.
  const changed = await changedBy(commands);
  const folders = new Set(
    changed
      .filter(({ path }) => overlay.info(path) && isGeneratedPath(path))
      .map(({ path }) => posix.dirname(path)),
  );
  // A test that deletes a file generates nothing, and a new file counts only among others that were regenerated.
  const regenerated = changed.filter(
    ({ kind, path }) => (kind === "write" && overlay.info(path)) || folders.has(posix.dirname(path)),
  );
  if (regenerated.length === 0) return;
  // Builds are mostly far quicker than tests. If they alone write these files, the base needs nothing else.
  const builds = commands.filter((command) => isBuild(work.base, command));
  const built = new Set((builds.length > 0 ? await changedBy(builds) : []).map(({ path }) => path));
  const writers = regenerated.every(({ path }) => built.has(path)) ? builds : commands;
  const onBase = await runOnTree(context, environment, { changes: [], commands: writers });
  if (onBase.kind === "lost") return;
  const anyway = new Set(differing(work.base, changesOf(onBase)).map(({ path }) => path));
  const left = regenerated.filter(({ path }) => anyway.has(path)).map(({ path }) => `\`${path}\``);
  if (left.length > 0)
    draft.notes.push(
      `The checks rewrite ${left.slice(0, 10).join(", ")} on the base too, so that was not committed.`,
    );
  await take(
    draft,
    regenerated.filter(({ path }) => !anyway.has(path)),
    "the checks",
  );
}

async function take(
  { overlay, guard, generated, notes }: Draft,
  changes: readonly Change[],
  by: string,
): Promise<void> {
  const { admitted, refused } = await admitChanges(overlay, guard, differing(overlay, changes));
  generated.push(...admitted.map(({ path }) => ({ path, by })));
  notes.push(
    ...refused.map(
      ({ path, reason }) => `\`${path}\` was changed by ${by}, and that was not committed. ${reason}`,
    ),
  );
}

function changesOf(end: JobEnd): Change[] {
  const finished = end.kind === "done" && end.result.checks.every(({ status }) => status !== "timed_out");
  return finished ? decodeChanges(end.result.changes ?? []) : [];
}

function differing(view: FileView, changes: readonly Change[]): Change[] {
  return changes.filter((change) => !isSameFile(fileAt(view, change.path), fileAfter(change)));
}

/** Why a tool's run came to nothing, or null if it passed. */
function problemOf(end: JobEnd, view: FileView): string | null {
  if (end.kind === "lost") return `The sandbox failed. ${end.reason}`;
  const run = end.result.checks[0] ?? end.result.setup;
  if (!run || run.status === "passed") return null;
  return `\`${run.command}\` ${run.status === "timed_out" ? "ran out of time" : "failed"}: ${maskerFor(view)(excerptFailure(run.output, 500))}`;
}
