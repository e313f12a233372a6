import { Parser } from "tar/parse";
import type { ReadEntry } from "tar/read-entry";
import type { ArchiveWriter, FileSink, Slot } from "./archive-writer.ts";
import { isRegular } from "./text-file.ts";

/** Files up to this size are gathered in memory and written at once. */
const WHOLE_FILE_BYTES = 4 * 1024 * 1024;

/**
 * Takes from an uncompressed tar stream whatever the writer misses. No name in the stream is ever
 * used as a path, so a hostile entry can do no more than be passed over. Reading stops after
 * `maxBytes`, which bounds a compression bomb.
 */
export async function copyTarball(
  tarball: AsyncIterable<Buffer>,
  writer: ArchiveWriter,
  maxBytes: number,
): Promise<void> {
  const parser = new Parser({
    brotli: false,
    zstd: false,
    onReadEntry(entry) {
      const slot = writer.missing.get(entry.path.slice(entry.path.indexOf("/") + 1));
      if (slot && entry.type === "SymbolicLink") writer.put(slot, Buffer.from(entry.linkpath ?? ""));
      const sink = slot && sinkFor(entry, slot, writer);
      if (sink) entry.on("end", sink.end).on("data", sink.write);
      else entry.resume();
    },
  });
  let isOver = false;
  parser.on("eof", () => {
    isOver = true;
  });
  let total = 0;
  for await (const chunk of tarball) {
    // The parser would unpack a second layer of gzip, beyond the reach of the count below.
    if (total === 0 && chunk[0] === 0x1f) return;
    parser.write(chunk);
    total += chunk.length;
    // The parser would keep whatever follows the end mark in memory.
    if (isOver || total > maxBytes) return;
  }
  parser.end();
}

function sinkFor(entry: ReadEntry, slot: Slot, writer: ArchiveWriter): FileSink | undefined {
  if (entry.type !== "File" || !isRegular(slot.entry.mode)) return undefined;
  if (entry.size > WHOLE_FILE_BYTES) return entry.size === slot.entry.size ? writer.stream(slot) : undefined;
  const chunks: Buffer[] = [];
  return {
    write: (chunk) => void chunks.push(chunk),
    end() {
      const bytes = (chunks.length === 1 && chunks[0]) || Buffer.concat(chunks);
      if (writer.put(slot, bytes) || bytes.length <= slot.entry.size) return;
      // `eol=crlf` can apply to every file of a repository. Undoing it here saves a request for each.
      writer.put(slot, Buffer.from(bytes.toString("latin1").replaceAll("\r\n", "\n"), "latin1"));
    },
  };
}
