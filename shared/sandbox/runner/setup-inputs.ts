import { createHash } from "node:crypto";
import { lstatSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { declaresDependencies } from "../manifests.ts";
import { entryAt } from "./files.ts";
import type { Place } from "./place.ts";

// A setup that builds from source must run again when that source changes, or the checks would test the old
// code. Access times show which files it read.

/** Where the file system keeps no access times, a setup is taken to read everything unless it plainly only installs. */
const ONLY_INSTALLS =
  /^(?:npm (?:ci|install)|(?:pnpm|yarn|bun|bundle|composer) install|cargo fetch|go mod download)\b[^&|;\n]*$/;

export function markUnread(work: string, tracked: Iterable<string>): void {
  for (const path of tracked) {
    const entry = entryAt(join(work, path));
    if (entry?.isFile()) utimesSync(join(work, path), 0, entry.mtimeMs / 1000);
  }
}

/** The tracked files that were read or removed since `markUnread`. */
export function filesRead(
  { folder, work }: Place,
  tracked: Iterable<string>,
  commands: readonly string[],
): string[] {
  if (!keepsAccessTimes(folder))
    return commands.every((command) => ONLY_INSTALLS.test(command)) ? [] : [...tracked];
  return [...tracked].filter((path) => {
    const entry = entryAt(join(work, path));
    return !entry || (entry.isFile() && entry.atimeMs > 0);
  });
}

function keepsAccessTimes(folder: string): boolean {
  const probe = join(folder, "probe");
  writeFileSync(probe, "probe");
  utimesSync(probe, 0, 1);
  readFileSync(probe);
  return lstatSync(probe).atimeMs > 0;
}

/** Whether a setup's result depends on a path. A new file counts if the setup read others of its kind nearby. */
export function setupInputs(
  read: readonly string[],
  commands: readonly string[],
): (path: string, isNew: boolean) => boolean {
  const kindOf = (path: string): string => `${path.split("/").slice(0, -1).slice(0, 1)}*${extname(path)}`;
  const files = new Set(read);
  const kinds = new Set(read.filter((path) => !declaresDependencies(path)).map(kindOf));
  const words = new Set(
    commands.flatMap((command) => command.split(/[^\w./@-]+/)).map((word) => word.replace(/^\.\//, "")),
  );
  return (path, isNew) =>
    files.has(path) || words.has(path) || declaresDependencies(path) || (isNew && kinds.has(kindOf(path)));
}

/** A digest of the files on which a setup that read `read` depends. `blobs` has each file's id, from before the setup. */
export function fingerprint(
  blobs: ReadonlyMap<string, string>,
  read: readonly string[],
  commands: readonly string[],
): string {
  const dependsOn = setupInputs(read, commands);
  const inputs = [...blobs].filter(([path]) => dependsOn(path, true));
  return createHash("sha256").update(JSON.stringify(inputs)).digest("hex");
}
