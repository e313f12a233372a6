import { setImmediate } from "node:timers/promises";
import { clip } from "../../text/characters.ts";
import type { FileView } from "../../workspace/file-view.ts";
import type { PathGuard } from "../../workspace/path-guard.ts";
import { isPrivateKey, maskPrivateKeys } from "../../workspace/private-keys.ts";
import { readText } from "../../workspace/text-file.ts";
import { createTimeLimit } from "./time-limit.ts";

export interface Hit {
  readonly path: string;
  readonly line: number;
  readonly text: string;
}

export interface Scan {
  readonly hits: readonly Hit[];
  /** The file at which time ran out. */
  readonly stoppedAt?: string;
}

export interface ScanRequest {
  readonly paths: readonly string[];
  /** With the `g` and `m` flags. */
  readonly pattern: RegExp;
  readonly maxHits: number;
}

/** Between batches the event loop turns, so that other tasks and heartbeats go on. */
const BATCH_CHARS = 2_000_000;
const MAX_BATCH_MS = 1500;
const MAX_SCAN_MS = 20_000;
const HIT_CHARS = 240;

/** The lines that match, in path order, in files that the model may read. */
export async function scanFiles(view: FileView, guard: PathGuard, request: ScanRequest): Promise<Scan> {
  const withinTime = createTimeLimit(MAX_BATCH_MS);
  const deadline = Date.now() + MAX_SCAN_MS;
  const hits: Hit[] = [];
  for (const batch of batches(view, request.paths)) {
    let current = "";
    const finished = withinTime(() => {
      for (const { path, text } of batch) {
        current = path;
        // Few files match, so asking the guard second is much the quicker order.
        if (text.search(request.pattern) === -1 || guard.refuseRead(path)) continue;
        collectHits(path, text, request, hits);
      }
    });
    if (hits.length >= request.maxHits) break;
    if (!finished || Date.now() > deadline) return { hits, stoppedAt: current };
    await setImmediate();
  }
  return { hits };
}

function* batches(view: FileView, paths: readonly string[]): Generator<{ path: string; text: string }[]> {
  let batch: { path: string; text: string }[] = [];
  let size = 0;
  for (const path of paths) {
    const text = readText(view, path);
    if (!text || isPrivateKey(text)) continue;
    batch.push({ path, text: maskPrivateKeys(text) });
    size += text.length;
    if (size < BATCH_CHARS) continue;
    yield batch;
    batch = [];
    size = 0;
  }
  if (batch.length > 0) yield batch;
}

function collectHits(path: string, text: string, { pattern, maxHits }: ScanRequest, hits: Hit[]): void {
  const endOfLine = (from: number): number => text.indexOf("\n", from) + 1 || text.length;
  let line = 1;
  for (let start = 0; start < text.length && hits.length < maxHits; line++) {
    pattern.lastIndex = start;
    const match = pattern.exec(text);
    if (!match) return;
    // `^\s*x` starts matching on the blank lines above the one that is meant.
    const at = match.index + (/^\s*\n(?=.*\S)/.exec(match[0])?.[0].length ?? 0);
    let end = endOfLine(start);
    for (; end <= at && end < text.length; end = endOfLine(start), line++) start = end;
    if (at === text.length && text.endsWith("\n")) return;
    const from = end - start > HIT_CHARS ? Math.max(start, at - HIT_CHARS / 3) : start;
    const shown = clip(text, Math.min(HIT_CHARS, end - from), from).trimEnd();
    hits.push({ path, line, text: `${from > start ? "…" : ""}${shown}${end - from > HIT_CHARS ? "…" : ""}` });
    start = end;
  }
}
