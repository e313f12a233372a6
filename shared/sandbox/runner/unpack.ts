import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, rmSync } from "node:fs";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { Hopeless, request } from "./request.ts";

/** Unpacks the snapshot into `work` as it arrives. `stop` ends tar, which must not write after the clean-up. */
export function unpack(url: string, work: string, stop: AbortSignal): Promise<void> {
  return request("fetch the snapshot", url, {}, async ({ body }) => {
    rmSync(work, { recursive: true, force: true });
    mkdirSync(work, { recursive: true });
    const tar = spawn("tar", ["-xf", "-", "--no-same-owner", "-C", work], {
      stdio: ["pipe", "ignore", "pipe"],
      signal: stop,
      killSignal: "SIGKILL",
    });
    let broken: unknown;
    async function* download(): AsyncGenerator<Uint8Array> {
      try {
        yield* body ?? [];
      } catch (error) {
        broken = error;
      }
    }
    const [[code], complaint] = await Promise.all([
      once(tar, "close"),
      text(tar.stderr),
      // tar stops reading at the end mark, or at its first fatal error. Its exit code tells which.
      pipeline(download, tar.stdin).catch(() => undefined),
    ]);
    // An archive that is cut between two files looks whole to tar.
    if (broken) throw broken;
    if (code !== 0) throw new Hopeless(complaint.trim().slice(0, 500) || "tar failed");
  });
}
