import type { BigIntStats } from "node:fs";
import { sha1, words } from "./git-pack.ts";

// The format is version 2 of gitformat-index(5).

export interface TrackedFile {
  readonly path: string;
  readonly mode: number;
  readonly id: string;
  /** By these git knows that the file is unchanged, without reading it. */
  readonly stats: BigIntStats;
}

const LONGEST_COUNTED_NAME = 0xfff;
const FIXED_BYTES = 62;
const NANOSECONDS = 1_000_000_000n;

/** `files` are in the byte order of their paths. */
export function encodeIndex(files: readonly TrackedFile[]): Buffer {
  const index = Buffer.concat([Buffer.from("DIRC"), words([2, files.length]), ...files.map(encodeEntry)]);
  return Buffer.concat([index, sha1(index)]);
}

function encodeEntry({ path, mode, id, stats }: TrackedFile): Buffer {
  const { ctimeNs, mtimeNs, dev, ino, uid, gid, size } = stats;
  const times = [ctimeNs / NANOSECONDS, ctimeNs % NANOSECONDS, mtimeNs / NANOSECONDS, mtimeNs % NANOSECONDS];
  const numbers = [...times, dev, ino, BigInt(mode), uid, gid, size];
  const nameBytes = Buffer.byteLength(path);
  // One to eight zeros end the name, and make the length a multiple of eight.
  const entry = Buffer.allocUnsafe((FIXED_BYTES + nameBytes + 8) & ~7).fill(0);
  for (const [at, number] of numbers.entries()) entry.writeUInt32BE(Number(number & 0xffffffffn), 4 * at);
  entry.write(id, 40, "hex");
  entry.writeUInt16BE(Math.min(nameBytes, LONGEST_COUNTED_NAME), 60);
  entry.write(path, FIXED_BYTES);
  return entry;
}
