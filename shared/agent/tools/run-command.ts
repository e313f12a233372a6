import * as z from "zod";
import { firstFew } from "../../text/lists.ts";
import { changeTo, fileAfter, fileAt, isSameFile } from "../../workspace/changes.ts";
import type { Change } from "../../workspace/file-view.ts";
import { Overlay } from "../../workspace/overlay.ts";
import type { PathGuard } from "../../workspace/path-guard.ts";
import type { Shell } from "../shell.ts";
import type { Tool } from "../tool.ts";
import { defineTool, ToolPaused } from "../tool.ts";
import { admitChange } from "./admit-change.ts";

const DEFAULT_SECONDS = 120;
const MAX_SECONDS = 600;
const MAX_OUTPUT_CHARS = 16_000;
const MAX_NAMED_FILES = 30;

const runCommandSchema = z.object({
  command: z.string().trim().min(1).max(20_000).describe("A bash command line"),
  timeout_seconds: z
    .number()
    .positive()
    .nullish()
    .describe(`${DEFAULT_SECONDS} if left out; at most ${MAX_SECONDS}`),
  network: z.boolean().nullish().describe("Only to install or update packages"),
});

/** Where a command's file changes go. Without it they are discarded. */
export interface KeptFiles {
  readonly overlay: Overlay;
  readonly guard: PathGuard;
}

/** `run_command`, or nothing where the session has no shell. */
export function commandTools(shell: Shell | undefined, kept?: KeptFiles): Tool[] {
  if (!shell) return [];
  const files = kept
    ? "Files that it creates, changes or deletes become your edits, unless git ignores them."
    : "Changes that it makes to files are discarded.";
  return [
    defineTool({
      name: "run_command",
      description:
        "Run a command at the repository's root, in a sandbox that has the files as you see them and the " +
        `installed dependencies. Its processes end with it. You get the end of its output. ${files}`,
      schema: runCommandSchema,
      async run({ command, timeout_seconds, network }, { id, pageChars }) {
        const timeoutSeconds = Math.min(timeout_seconds ?? DEFAULT_SECONDS, MAX_SECONDS);
        const outcome = await shell({ id, command, timeoutSeconds, network: network ?? false });
        if (outcome.kind === "paused") throw new ToolPaused();
        if (outcome.kind === "unavailable") {
          return { ok: false, text: `The command was not run. ${outcome.why} Go on without commands.` };
        }
        const { status, exitCode, output, changes, notes } = outcome;
        const ending =
          status === "timed_out"
            ? `Timed out after ${timeoutSeconds} s, and was stopped.`
            : exitCode === null
              ? "Ended by a signal."
              : `Exit code ${exitCode}.`;
        // A command that was cut short may have left files half written.
        const fate = kept && status !== "timed_out" ? await keepChanges(kept, changes) : discarded(changes);
        return {
          ok: status === "passed",
          text: [ending, cutMiddle(output, Math.min(pageChars, MAX_OUTPUT_CHARS)), ...notes, ...fate]
            .filter(Boolean)
            .join("\n"),
        };
      },
    }),
  ];
}

function cutMiddle(output: string, maxChars: number): string {
  const head = Math.floor(maxChars / 8);
  const tail = maxChars - head;
  const excess = output.length - head - tail;
  if (excess <= 0) return output.trimEnd();
  return `${output.slice(0, head)}\n[${excess} characters were cut.]\n${output.slice(-tail).trimEnd()}`;
}

async function keepChanges({ overlay, guard }: KeptFiles, changes: readonly Change[]): Promise<string[]> {
  const { admitted, refused } = await admitChanges(overlay, guard, changes);
  const names = admitted.map(({ kind, path }) => (kind === "delete" ? `${path} (deleted)` : path));
  return [
    ...(names.length > 0 ? [`[Now among your edits: ${listed(names, ", ")}]`] : []),
    ...(refused.length > 0
      ? [
          `[Left as they were:\n${listed(
            refused.map(({ path, reason }) => `- ${path}: ${reason}`),
            "\n",
          )}]`,
        ]
      : []),
  ];
}

/** Applies to `overlay` those of a command's changes that an edit could have made. */
export async function admitChanges(
  overlay: Overlay,
  guard: PathGuard,
  changes: readonly Change[],
): Promise<{ admitted: Change[]; refused: { path: string; reason: string }[] }> {
  const admitted: Change[] = [];
  const refused: { path: string; reason: string }[] = [];
  const before = new Overlay(
    overlay,
    changes.map(({ path }) => changeTo(path, fileAt(overlay, path))),
  );
  // A deleted file may make way for a folder of its name, and git's own settings decide how the rest is stored.
  const turnOf = ({ kind, path }: Change): number =>
    kind === "delete" ? 0 : /(?:^|\/)\.git(?:ignore|attributes)$/.test(path) ? 1 : 2;
  for (const change of changes.toSorted((a, b) => turnOf(a) - turnOf(b))) {
    const source = admitted.find(
      ({ kind, path }) =>
        kind === "delete" && change.kind === "write" && before.read(path)?.equals(change.content),
    );
    const view = source
      ? new Overlay(overlay, [changeTo(source.path, fileAt(before, source.path))])
      : overlay;
    const verdict = await admitChange(view, guard, change, source?.path);
    if (verdict.kind === "refused") refused.push({ path: change.path, reason: verdict.reason });
    else if (!isSameFile(fileAt(overlay, change.path), fileAfter(verdict.change))) {
      overlay.apply([verdict.change]);
      admitted.push(verdict.change);
    }
  }
  return { admitted, refused };
}

function discarded(changes: readonly Change[]): string[] {
  const paths = changes.map(({ path }) => path);
  return paths.length > 0 ? [`[Its changes to these files were discarded: ${listed(paths, ", ")}]`] : [];
}

function listed(items: readonly string[], separator: string): string {
  return firstFew(items, MAX_NAMED_FILES).join(separator);
}
