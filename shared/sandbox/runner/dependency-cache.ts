import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, statSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { remove, tool } from "./files.ts";
import type { Place } from "./place.ts";
import { request } from "./request.ts";

/** S3 takes at most 5 GB in one upload. */
const MAX_ARCHIVE_BYTES = 4 * 1024 ** 3;

/** Unpacks a stored archive into the box. False if it is missing, or is not the one that was recorded. */
export async function restoreArchive(
  { folder, box, workName }: Place,
  { url, sha256 }: { url: string; sha256: string },
  whole: boolean,
): Promise<boolean> {
  const file = join(folder, "stored.tar");
  try {
    await request("fetch the cache", { url }, (response) => pipeline(response, createWriteStream(file)));
    // Its digest was recorded before any code but the default branch's had run, so an overwritten one is never used.
    if ((await digestOf(file)) !== sha256) return false;
  } catch {
    return false;
  }
  await tool([
    "tar",
    "-xf",
    file,
    "--no-same-owner",
    "-C",
    box,
    ...(whole ? [] : [`--exclude=./${workName}`]),
  ]);
  remove(file);
  return true;
}

/** Archives `paths` of the box, and returns the digest. The upload goes on in the background. */
export async function saveArchive(
  { folder, box }: Place,
  paths: readonly string[],
  url: string,
): Promise<string | null> {
  const file = join(folder, "made.tar");
  try {
    await tool(["tar", "-cf", file, "--no-recursion", "--null", "-T", "-"], {
      cwd: box,
      input: paths.join("\0"),
    });
    if (statSync(file).size > MAX_ARCHIVE_BYTES) throw new Error("The archive is too large.");
    const sha256 = await digestOf(file);
    void request("store the cache", { url, file }, text)
      .catch(() => undefined)
      .then(() => remove(file));
    return sha256;
  } catch {
    // The next run installs afresh.
    remove(file);
    return null;
  }
}

async function digestOf(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(file, { highWaterMark: 2 ** 21 })) hash.update(chunk);
  return hash.digest("hex");
}
