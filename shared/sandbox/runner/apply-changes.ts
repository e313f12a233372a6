import {
  lstatSync,
  mkdirSync,
  readdirSync,
  rmdirSync,
  rmSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import type { JobChange } from "../job.ts";

export function applyChanges(work: string, changes: readonly JobChange[]): void {
  // A deleted file may make way for a folder of its name.
  for (const change of changes) if (change.kind === "delete") apply(work, change);
  for (const change of changes) if (change.kind === "write") apply(work, change);
}

function apply(work: string, change: JobChange): void {
  const parts = change.path.split("/");
  if (parts.some((part) => /^(\.{0,2}|\.git)$/i.test(part)))
    throw new Error(`Refused to change ${change.path}.`);
  let parent = work;
  for (const part of parts.slice(0, -1)) {
    parent = join(parent, part);
    if (lstatSync(parent, { throwIfNoEntry: false })?.isDirectory()) continue;
    if (change.kind === "delete") return;
    // A link in the way could lead anywhere, so it is replaced by a folder, as git would do.
    removeEntry(parent);
    mkdirSync(parent);
  }
  const target = join(work, change.path);
  removeEntry(target);
  if (change.kind === "delete") {
    for (; parent !== work && readdirSync(parent).length === 0; parent = dirname(parent)) rmdirSync(parent);
    return;
  }
  const content = Buffer.from(change.content, "base64");
  if (change.mode === "160000") mkdirSync(target);
  else if (change.mode === "120000") symlinkSync(content, target);
  else writeFileSync(target, content, { flag: "wx", mode: change.mode === "100755" ? 0o755 : 0o644 });
}

function removeEntry(path: string): void {
  const entry = lstatSync(path, { throwIfNoEntry: false });
  if (entry?.isDirectory()) rmSync(path, { recursive: true });
  else if (entry) unlinkSync(path);
}
