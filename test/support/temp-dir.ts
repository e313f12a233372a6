import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** A new folder, removed with the rest of the test file's scratch space. */
export const tempDir = (name = "dir") => mkdtempSync(join(tmpdir(), `${name}-`));

export type Files = Record<string, string | Buffer | { link: string }>;

export function writeFiles(dir: string, files: Files): string {
  for (const [path, file] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    if (Buffer.isBuffer(file)) writeFileSync(join(dir, path), file);
    else if (typeof file !== "string") symlinkSync(file.link, join(dir, path));
    else writeFileSync(join(dir, path), file, { mode: file.startsWith("#!") ? 0o755 : 0o644 });
  }
  return dir;
}
