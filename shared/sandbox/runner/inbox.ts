import { execFileSync } from "node:child_process";
import { writeSync } from "node:fs";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../errors.ts";
import type { Envelope, Job, RunnerStatus } from "../job.ts";
import { INBOX_URL_VARIABLE } from "../job.ts";
import { stopping } from "./files.ts";
import { ignoreErrors } from "./ignore-errors.ts";
import type { LocalHost, Place } from "./place.ts";
import { placeOn, withWorkNamedFor } from "./place.ts";
import { NotFoundError, request } from "./request.ts";
import { progress } from "./run-command.ts";
import { Workspace } from "./workspace.ts";

const POLL_MS = { busy: 20, idle: 100 };
const HEARTBEAT_MS = { busy: 2000, idle: 20_000 };
const MAX_IDLE_MS = 15 * 60_000;

let statusUrl: string | undefined;

/** Takes jobs from an inbox in S3, one at a time, until it is closed or left idle. */
export function serveInbox(host: LocalHost | null): void {
  const place = placeOn(host);
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => finish(place, 1));
  // The local host holds the other end of standard input for as long as it lives and wants the build.
  if (host) process.stdin.on("close", () => finish(place, 1)).resume();
  void beat();
  serve(place).then(
    () => finish(place, 0),
    (error: unknown) => {
      ignoreErrors(() => writeSync(2, `${messageOf(error)}\n`));
      finish(place, 1);
    },
  );
}

async function serve(place: Place): Promise<void> {
  let workspace: Workspace | undefined;
  let inboxUrl = process.env[INBOX_URL_VARIABLE] ?? "";
  let last = { id: "", at: Date.now() };
  while (Date.now() - last.at < MAX_IDLE_MS) {
    const envelope = await readInbox(inboxUrl);
    if (envelope && "close" in envelope) return;
    if (envelope) ({ inboxUrl, statusUrl } = envelope);
    if (!envelope || envelope.id === last.id) {
      // Jobs come in bursts.
      await sleep(Date.now() - last.at < 500 ? POLL_MS.busy : POLL_MS.idle);
      continue;
    }
    const job: Job = JSON.parse(await request("fetch the job", { url: envelope.jobUrl }, text));
    workspace ??= new Workspace(withWorkNamedFor(place, job.source.origin));
    const result = await workspace.run(job);
    await request("store the result", { url: envelope.resultUrl, body: JSON.stringify(result) }, text);
    last = { id: envelope.id, at: Date.now() };
  }
}

async function readInbox(url: string): Promise<Envelope | null> {
  try {
    return JSON.parse(await request("read the inbox", { url }, text));
  } catch (error) {
    if (error instanceof NotFoundError) return null;
    throw error;
  }
}

/** Tells the client that the runner lives, and what it is doing. */
async function beat(): Promise<void> {
  for (let last = 0; ; await sleep(HEARTBEAT_MS.busy)) {
    const { command, output } = progress;
    if (!statusUrl || (command === null && Date.now() - last < HEARTBEAT_MS.idle)) continue;
    last = Date.now();
    const line =
      output()
        .trimEnd()
        .slice(-2000)
        .split(/[\r\n]/)
        .at(-1)
        ?.slice(0, 200) ?? "";
    const body = JSON.stringify({ at: last, command, line } satisfies RunnerStatus);
    await request("store the status", { url: statusUrl, body }, text).catch(() => undefined);
  }
}

function finish(place: Place, code: number): never {
  stopping.abort();
  // The local host need not wait for the clean-up, which takes seconds after an install.
  ignoreErrors(() => writeSync(1, `ended ${code}\n`));
  const script = 'rm -rf "$1" || { chmod -R u+rwX "$1"; rm -rf "$1"; }';
  ignoreErrors(() => execFileSync("/bin/sh", ["-c", script, "sh", place.folder], { stdio: "ignore" }));
  process.exit(code);
}
