import type { FileView } from "../workspace/file-view.ts";
import { foldersOf } from "../workspace/paths.ts";
import { type FileKind, kindOf } from "./file-kinds.ts";
import { listedPaths } from "./file-text.ts";

const MOST_NAMES = 40;
const MOST_SUBFOLDERS = 40;
const INTEREST: Readonly<Record<FileKind, number>> = {
  source: 1,
  types: 0.5,
  other: 0.02,
  test: 0.02,
  doc: 0.02,
  example: 0.02,
  generated: 0,
};

interface Folder {
  /** Ends in a slash; empty for the root. */
  readonly path: string;
  readonly names: string[];
  readonly subfolders: Folder[];
  files: number;
  interest: number;
}

/**
 * The repository in at most `maxChars`, a line for each folder that fits: its files, and its subfolders
 * with their sizes. The root comes first, then the folders of `focus`, then those with the most source.
 */
export function repoMap(view: FileView, focus: readonly string[], maxChars: number): string {
  const paths = listedPaths(view);
  const focused = new Set(focus);
  const folders = folderTree(paths);
  const nearFocus = focus.flatMap((path) => ancestorsOf(path).reverse());
  const byInterest = [...folders.values()].filter(({ interest }) => interest > 0).sort(mostInterestingFirst);
  const lines = new Map<string, string>();
  let room = maxChars;
  for (const path of new Set(["", ...nearFocus, ...byInterest.map((folder) => folder.path)])) {
    const folder = folders.get(path);
    const line = folder && lineWithin(folder, focused, room);
    if (!line) continue;
    lines.set(path, line);
    room -= line.length + 1;
  }
  return [...lines.keys()]
    .sort()
    .map((path) => lines.get(path))
    .join("\n");
}

function mostInterestingFirst(a: Folder, b: Folder): number {
  return b.interest - a.interest;
}

/** From the root down. */
function ancestorsOf(path: string): string[] {
  return ["", ...foldersOf(path).map((folder) => `${folder}/`)];
}

function folderTree(paths: readonly string[]): Map<string, Folder> {
  const folders = new Map<string, Folder>();
  for (const path of paths) {
    const interest = INTEREST[kindOf(path)];
    let parent: Folder | undefined;
    for (const ancestor of ancestorsOf(path)) {
      let folder = folders.get(ancestor);
      if (!folder) {
        folder = { path: ancestor, names: [], subfolders: [], files: 0, interest: 0 };
        folders.set(ancestor, folder);
        parent?.subfolders.push(folder);
      }
      folder.files++;
      folder.interest += interest;
      parent = folder;
    }
    parent?.names.push(path.slice(parent.path.length));
  }
  return folders;
}

/** The folder's line in full, or else a short form, or nothing when even that is too long. */
function lineWithin(folder: Folder, focused: ReadonlySet<string>, room: number): string | undefined {
  if (room <= folder.path.length) return undefined;
  const inFocus = (name: string): number => Number(focused.has(folder.path + name));
  const names = folder.names.toSorted((a, b) => inFocus(b) - inFocus(a));
  const subfolders = folder.subfolders
    .toSorted(mostInterestingFirst)
    .map(({ path, files }) => `${quoted(path.slice(folder.path.length))}(${files})`);
  const line = (share: number): string => {
    const shown = [
      ...subfolders.slice(0, MOST_SUBFOLDERS * share),
      ...names.slice(0, MOST_NAMES * share).map(quoted),
    ];
    const hidden = subfolders.length + names.length - shown.length;
    return `${quoted(folder.path || "./")}: ${shown.join(" ")}${hidden > 0 ? ` (+${hidden} more)` : ""}`;
  };
  return [line(1), line(0.1)].find((text) => text.length <= room);
}

/** A name with a space or a line break in it must not read as two names, or as a line of the prompt. */
function quoted(name: string): string {
  return /[\s"\p{Cc}]/u.test(name) ? JSON.stringify(name) : name;
}
