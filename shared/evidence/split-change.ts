import { baseName, isDocPath, isGeneratedPath } from "../locate/file-kinds.ts";
import { declaresDependencies, isLockFile } from "../sandbox/manifests.ts";
import type { Change, FileView } from "../workspace/file-view.ts";
import { diffLines, type Hunk } from "../workspace/line-diff.ts";
import { Overlay } from "../workspace/overlay.ts";
import { decodeFile, encodeFile, isRegular, readText, splitLines } from "../workspace/text-file.ts";
import { type LineKind, lineKinds } from "./line-kinds.ts";
import { mayBeShipped, testRole } from "./test-files.ts";

export interface SourceHunk {
  readonly path: string;
  /** In the new file, from 1. */
  readonly line: number;
  /** The whole change, with just this hunk taken out. */
  without(): Change[];
}

export interface SplitChange {
  /** What to lay over the old code. Empty if the change adds or alters no test. */
  readonly tests: Change[];
  /** What a runner would be given. Empty with `tests` when only fixtures or helpers change. */
  readonly testFiles: string[];
  readonly hunks: SourceHunk[];
  /** Each changed stretch of the base's tests. A deleted file is one. */
  readonly testEdits: TestEdit[];
  /** The change without its tests: the new source, under the base's tests. */
  withOldTests(): Change[];
}

export interface TestEdit {
  readonly path: string;
  /** Without comments and blank lines. */
  readonly removed: readonly string[];
  readonly added: readonly string[];
}

interface Line {
  readonly text: string;
  readonly kind: LineKind;
}

interface FileDiff {
  readonly before: readonly Line[];
  readonly after: readonly Line[];
  readonly hunks: readonly Hunk[];
  /** The change that leaves these lines in the file. */
  write(lines: readonly Line[]): Change;
}

const PROSE = /\.(?:md|mdx|markdown|rst|adoc|asciidoc|rdoc|pod|texi|org)$/i;
const PROJECT_NOTES =
  /^(?:README|CHANGELOG|CHANGES|HISTORY|NEWS|LICEN[CS]E|COPYING|NOTICE|AUTHORS|CONTRIBUT\w+)\b/i;
const DOC_FOLDER = /(?:^|\/)(?:docs?|documentation|man|changelog[^/]*)\//i;
const DOC_ASSET = /\.(?:txt|png|jpe?g|gif|svg|webp|pdf|\d)$/i;
/** Prose in these is input to the product or its tests: a prompt, a template, a fixture. */
const CODE_FOLDER = /^(?:src|lib|app)\/|(?:^|\/)(?:tests?|__\w+__|fixtures?|testdata|templates|prompts)\//;
/** No test can miss these. */
const NEVER_RUN =
  /\.(?:d\.[cm]?ts|pyi|rb[si])$|^\.github\/|(?:^|\/)\.(?:git\w+|editorconfig|npmignore|mailmap)$/;
const GENERATED_HEADER = /@generated\b|\bgenerated\b.{0,200}\bdo not edit\b/i;

/** Whether the paths are all prose and its pictures. Code is never docs, whatever its folder. */
export function isOnlyDocs(paths: readonly string[]): boolean {
  return paths.every((path) => {
    const name = baseName(path);
    if (PROJECT_NOTES.test(name) && (PROSE.test(name) || /^[^.]+(?:\.txt)?$/.test(name))) return true;
    if (CODE_FOLDER.test(path)) return false;
    return PROSE.test(name) || (DOC_ASSET.test(name) && DOC_FOLDER.test(path) && isDocPath(path));
  });
}

/** Separates a change's tests from its source, and its source into hunks that can be taken out one by one. */
export function splitChange(base: FileView, changes: readonly Change[]): SplitChange {
  const split = splitBy(base, changes, testRole);
  if (split.hunks.length > 0) return split;
  // Some projects ship their test helpers. With no other source changed, an edit of one is the change itself.
  return splitBy(base, changes, (view, path) => {
    const role = testRole(view, path);
    return role === "support" && base.info(path) && mayBeShipped(path) ? "source" : role;
  });
}

function splitBy(base: FileView, changes: readonly Change[], roleOf: typeof testRole): SplitChange {
  const changed = new Overlay(base, changes);
  const tests: Change[] = [];
  const testFiles = new Set<string>();
  const hunks: SourceHunk[] = [];
  const changesLock = changes.some(({ path }) => isLockFile(path));
  const testEdits: TestEdit[] = [];
  const withOldTests = new Map(changes.map((change) => [change.path, () => change]));
  for (const change of changes) {
    const { path } = change;
    const view = change.kind === "write" ? changed : base;
    const role = roleOf(view, path);
    if (role !== "source") {
      if (role === "support" && PROJECT_NOTES.test(baseName(path)) && !path.includes("fixture")) continue;
      // Deletions come along, or a moved test would run twice.
      tests.push(change);
      withOldTests.delete(path);
      if (base.info(path) && roleOf(base, path) === "test") testEdits.push(...editsOf(base, change));
      const file = role === "test" ? path : ownerOfSnapshot(path);
      if (change.kind === "write" && file && changed.info(file)) testFiles.add(file);
      continue;
    }
    if (isOnlyDocs([path]) || NEVER_RUN.test(path) || isGenerated(view, path)) continue;
    // Without its edit, a manifest would not match the lock file, and nothing would install.
    if (changesLock && declaresDependencies(path)) continue;

    const diff = diffFile(base, change);
    if (diff?.hunks.some((hunk) => added(diff, hunk).some(isTest))) {
      tests.push(diff.write(undo(diff, diff.hunks)));
      testFiles.add(path);
    }
    const inline = diff?.hunks.filter((hunk) => isInlineTestEdit(diff, hunk)) ?? [];
    if (diff && inline.length > 0) {
      testEdits.push(...inline.map((hunk) => editOf(path, diff, hunk)));
      withOldTests.set(path, () => diff.write(restore(diff, inline)));
    }
    const replacing = (other: Change[]): Change[] => changes.flatMap((one) => (one === change ? other : one));
    if (!diff || diff.hunks.length === 0 || !base.info(path)) {
      const isInert = diff && diff.hunks.length > 0 && !diff.after.some(isCode);
      if (!isInert) hunks.push({ path, line: 1, without: () => replacing([]) });
      continue;
    }
    for (const hunk of diff.hunks) {
      if (![...removed(diff, hunk), ...added(diff, hunk)].some(isCode)) continue;
      const line = hunk.newStart + Math.max(0, added(diff, hunk).findIndex(isCode)) + 1;
      hunks.push({
        path,
        line: Math.max(1, Math.min(line, diff.after.length)),
        without: () => replacing([diff.write(undo(diff, [hunk]))]),
      });
    }
  }
  const altersTests = tests.some(({ kind }) => kind === "write");
  return {
    tests: altersTests ? tests : [],
    testFiles: [...testFiles],
    hunks,
    testEdits,
    withOldTests: () => [...withOldTests.values()].map((make) => make()),
  };
}

function editsOf(base: FileView, change: Change): TestEdit[] {
  const { path } = change;
  const diff = diffFile(base, change);
  return diff
    ? diff.hunks.map((hunk) => editOf(path, diff, hunk))
    : [{ path, removed: splitLines(readText(base, path) ?? ""), added: [] }];
}

function editOf(path: string, diff: FileDiff, hunk: Hunk): TestEdit {
  return {
    path,
    removed: removed(diff, hunk).flatMap(({ kind, text }) => (kind === "inert" ? [] : text)),
    added: added(diff, hunk).map(({ text }) => text),
  };
}

function isInlineTestEdit(diff: FileDiff, hunk: Hunk): boolean {
  const lines = [...removed(diff, hunk), ...added(diff, hunk)];
  return diff.before.some(isTest) && lines.some(isTest) && !lines.some(isCode);
}

const isTest = ({ kind }: Line): boolean => kind === "test";
const isCode = ({ kind }: Line): boolean => kind === "code";
const added = ({ after }: FileDiff, hunk: Hunk): Line[] => after.slice(hunk.newStart, hunk.newEnd);
const removed = ({ before }: FileDiff, hunk: Hunk): Line[] => before.slice(hunk.oldStart, hunk.oldEnd);

function isGenerated(view: FileView, path: string): boolean {
  return isGeneratedPath(path) || GENERATED_HEADER.test(readText(view, path)?.slice(0, 300) ?? "");
}

/** Jest, Vitest and AVA name a snapshot after its test file. */
export function ownerOfSnapshot(path: string): string | undefined {
  return path.endsWith(".snap") ? path.replace(/(?:__snapshots__|snapshots)\/|\.snap$/g, "") : undefined;
}

/** Null unless the change writes text, over text or as a new file. */
function diffFile(base: FileView, change: Change): FileDiff | null {
  const file = change.kind === "write" && isRegular(change.mode) ? decodeFile(change.content) : null;
  const old = base.info(change.path) ? readText(base, change.path) : "";
  if (change.kind === "delete" || !file || old === null) return null;
  const [before = [], after = []] = [old, file.text].map((text) => {
    const lines = splitLines(text);
    return lineKinds(change.path, lines).map((kind, index) => ({ kind, text: lines[index] ?? "" }));
  });
  // The brace that closes a test must not be matched with one that closes a function.
  const key = (line: Line): string => `${Number(isTest(line))}${line.text}`;
  const write = (lines: readonly Line[]): Change => {
    const ended = lines.map(({ text }, at) =>
      text.endsWith("\n") || at === lines.length - 1 ? text : `${text}\n`,
    );
    return { ...change, content: encodeFile(ended.join(""), file) };
  };
  return { before, after, hunks: diffLines(before.map(key), after.map(key)), write };
}

/** The new file with the source lines of these hunks as they were. Inline tests stay as they are now. */
function undo(diff: FileDiff, hunks: readonly Hunk[]): Line[] {
  const parts: Line[][] = [];
  let done = 0;
  for (const hunk of hunks) {
    const fresh = added(diff, hunk);
    const firstCode = Math.max(0, fresh.findIndex(isCode));
    parts.push(
      diff.after.slice(done, hunk.newStart),
      fresh.slice(0, firstCode).filter(isTest),
      removed(diff, hunk).filter((line) => !isTest(line)),
      fresh.slice(firstCode).filter(isTest),
    );
    done = hunk.newEnd;
  }
  return [...parts, diff.after.slice(done)].flat();
}

/** The new file with these hunks as they were. */
function restore(diff: FileDiff, hunks: readonly Hunk[]): Line[] {
  const starts = [0, ...hunks.map(({ newEnd }) => newEnd)];
  return starts.flatMap((start, index) => {
    const hunk = hunks[index];
    return [...diff.after.slice(start, hunk?.newStart), ...(hunk ? removed(diff, hunk) : [])];
  });
}
