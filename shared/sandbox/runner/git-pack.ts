import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import * as zlib from "node:zlib";
import { storedBytes, writeStored } from "./stored-stream.ts";

// The formats are those of gitformat-pack(5): a pack of version 2, and its index of version 2.

const TYPE_CODE = { commit: 1, tree: 2, blob: 3 } as const;
/** A pack is gathered in memory. Ending it here also keeps every offset within 31 bits. */
const PACK_BYTES = 16 * 1024 ** 2;
const HEADER_BYTES = 12;
const CHECKSUM_BYTES = 20;

interface Packed {
  readonly offset: number;
  readonly crc: number;
}

export const sha1 = (bytes: Buffer): Buffer => createHash("sha1").update(bytes).digest();

/** Big-endian, and cut to 32 bits, as git stores its numbers. */
export function words(numbers: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * numbers.length);
  for (const [index, number] of numbers.entries()) bytes.writeUInt32BE(number >>> 0, 4 * index);
  return bytes;
}

/** Node 18 has no `crc32`, but a gzip stream ends with one. */
function crc32(bytes: Buffer): number {
  return zlib.crc32 ? zlib.crc32(bytes) : zlib.gzipSync(bytes, { level: 0 }).subarray(-8).readUInt32LE();
}

/** Writes git objects, uncompressed, into the packs of one folder. */
export class PackWriter {
  readonly #folder: string;
  readonly #known = new Set<string>();
  /** Of the pack that is being gathered, by id. */
  readonly #objects = new Map<string, Packed>();
  #pack = Buffer.allocUnsafe(PACK_BYTES);
  #end = HEADER_BYTES;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Returns the object's id. `body` may be reused afterwards. */
  add(type: keyof typeof TYPE_CODE, body: Buffer): string {
    const id = createHash("sha1").update(`${type} ${body.length}\0`).update(body).digest("hex");
    if (this.#known.has(id)) return id;
    this.#known.add(id);

    const header = objectHeader(TYPE_CODE[type], body.length);
    const room = header.length + storedBytes(body.length) + CHECKSUM_BYTES;
    if (this.#end + room > this.#pack.length) this.flush();
    if (this.#end + room > this.#pack.length) this.#pack = Buffer.allocUnsafe(this.#end + room);
    const offset = this.#end;
    this.#pack.set(header, offset);
    this.#end = writeStored(body, this.#pack, offset + header.length);
    this.#objects.set(id, { offset, crc: crc32(this.#pack.subarray(offset, this.#end)) });
    return id;
  }

  flush(): void {
    if (this.#objects.size === 0) return;
    this.#pack.write("PACK");
    this.#pack.set(words([2, this.#objects.size]), 4);
    const checksum = sha1(this.#pack.subarray(0, this.#end));
    this.#pack.set(checksum, this.#end);
    const name = join(this.#folder, `pack-${checksum.toString("hex")}`);
    writeFileSync(`${name}.pack`, this.#pack.subarray(0, this.#end + CHECKSUM_BYTES));
    writeFileSync(`${name}.idx`, packIndex(this.#objects, checksum));
    this.#objects.clear();
    this.#end = HEADER_BYTES;
  }
}

/** The type and four bits of the size, then seven bits a byte. The top bit says that more follows. */
function objectHeader(type: number, size: number): number[] {
  const bytes = [(type << 4) | (size & 0x0f)];
  for (let rest = size >>> 4; rest > 0; rest >>>= 7) bytes.push(rest & 0x7f);
  return bytes.map((byte, index) => (index < bytes.length - 1 ? byte | 0x80 : byte));
}

function packIndex(objects: ReadonlyMap<string, Packed>, checksum: Buffer): Buffer {
  const sorted = [...objects].sort(([a], [b]) => (a < b ? -1 : 1));
  const ids = Buffer.from(sorted.map(([id]) => id).join(""), "hex");
  let count = 0;
  const idsUpToFirstByte = Array.from({ length: 256 }, (_, byte) => {
    while (ids[CHECKSUM_BYTES * count] === byte) count++;
    return count;
  });
  const index = Buffer.concat([
    words([0xff744f63, 2, ...idsUpToFirstByte]),
    ids,
    words(sorted.map(([, { crc }]) => crc)),
    words(sorted.map(([, { offset }]) => offset)),
    checksum,
  ]);
  return Buffer.concat([index, sha1(index)]);
}
