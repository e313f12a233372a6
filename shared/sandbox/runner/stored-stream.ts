// A zlib stream (RFC 1950) of uncompressed blocks (RFC 1951). Setting up zlib for it costs more than a usual file does.

const BLOCK_BYTES = 0xffff;
const ADLER_BASE = 65_521;
/** So many bytes can be summed before the sums outgrow 31 bits. */
const ADLER_RUN = 3800;

export function storedBytes(size: number): number {
  return 2 + 5 * Math.max(1, Math.ceil(size / BLOCK_BYTES)) + size + 4;
}

/** Returns where the stream ends. */
export function writeStored(body: Buffer, into: Buffer, start: number): number {
  let at = into.writeUInt16BE(0x7801, start);
  let done = 0;
  do {
    const size = Math.min(BLOCK_BYTES, body.length - done);
    at = into.writeUInt8(Number(done + size === body.length), at);
    at = into.writeUInt16LE(size, at);
    at = into.writeUInt16LE(size ^ 0xffff, at);
    at += body.copy(into, at, done, done + size);
    done += size;
  } while (done < body.length);
  return into.writeUInt32BE(adler32(body), at);
}

function adler32(bytes: Buffer): number {
  let low = 1;
  let high = 0;
  for (let at = 0; at < bytes.length; ) {
    for (const end = Math.min(at + ADLER_RUN, bytes.length); at < end; at++) {
      low = (low + (bytes[at] ?? 0)) | 0;
      high = (high + low) | 0;
    }
    low %= ADLER_BASE;
    high %= ADLER_BASE;
  }
  return high * 0x10000 + low;
}
