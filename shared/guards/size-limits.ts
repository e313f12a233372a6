import { CONFIG_PATH } from "../config/config-path.ts";
import { changedLines } from "../workspace/diff.ts";
import type { Change, FileView } from "../workspace/file-view.ts";
import { decodeFile } from "../workspace/text-file.ts";

export interface SizeLimits {
  readonly max_files_changed: number;
  readonly max_bytes_changed: number;
}

/** Why the change is too large to publish, or null. */
export function refuseSize(base: FileView, changes: readonly Change[], limits: SizeLimits): string | null {
  const refuse = (size: string, key: keyof SizeLimits): string =>
    `The change ${size}, over the limit of ${limits[key]}. ` +
    `Split the issue, or raise ${key} in ${CONFIG_PATH}.`;
  if (changes.length > limits.max_files_changed)
    return refuse(`touches ${changes.length} files`, "max_files_changed");
  const bytes = changes.reduce((sum, change) => sum + bytesChanged(base, change), 0);
  return bytes > limits.max_bytes_changed
    ? refuse(`adds or removes ${bytes} bytes`, "max_bytes_changed")
    : null;
}

/** Text counts by its changed lines, so that a small edit to a large file is small. */
function bytesChanged(base: FileView, change: Change): number {
  const before = base.read(change.path);
  if (change.kind === "delete") return before?.length ?? 0;
  if (!before) return change.content.length;
  if (before.equals(change.content)) return 0;
  if (!decodeFile(before) || !decodeFile(change.content))
    return Math.max(before.length, change.content.length);
  const { added, removed } = changedLines(base, change);
  return [...added, ...removed].reduce((sum, line) => sum + Buffer.byteLength(line) + 1, 0);
}
