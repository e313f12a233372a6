import { execFileSync, spawn } from "node:child_process";
import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, constants, existsSync, openSync, rmSync, writeFileSync } from "node:fs";
import { Socket } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { JobCommand } from "../job.ts";
import type { CommandResult } from "../results.ts";
import { cleanEnvironment, exportsScript } from "./environment.ts";
import { stopping } from "./files.ts";
import { killTree } from "./kill-tree.ts";
import { collectOutput } from "./output.ts";
import type { Place } from "./place.ts";
import { maskSecrets, secretForms } from "./secrets.ts";
import { servicesScript } from "./services.ts";

const SHELL = existsSync("/bin/bash") ? "/bin/bash" : "/bin/sh";
// Descriptor 3 closes when this process dies, even by SIGKILL, and the watcher then ends its group.
const WATCHED = '( (read _ <&3; kill -9 0) >/dev/null 2>&1 & ); exec "$@" 3<&-';

export interface CommandOptions extends JobCommand {
  readonly services?: readonly string[];
  readonly secrets?: Readonly<Record<string, string>> | undefined;
  readonly input?: string;
}

/** The command under way, for the heartbeat. */
export const progress: { command: string | null; output: () => string } = { command: null, output: () => "" };

/** No process of the command outlives it, its time limit or the runner. */
export async function runCommand(place: Place, options: CommandOptions): Promise<CommandResult> {
  const { command, online, timeoutMs, services = [], secrets, input } = options;
  const workInside = join(place.boxInside, place.workName);
  const { reader, writer } = openPipe(place.folder);
  const collected = collectOutput(reader, workInside);
  const forms = secretForms(secrets);
  const output = (): string => maskSecrets(collected(), forms);
  const drained = once(reader, "close");

  const env = { ...cleanEnvironment(place, online), ...secrets };
  const wanted = Object.entries(options.env ?? {}).filter(([name]) => secrets?.[name] === undefined);
  const script = [
    'rm -rf "$TEST_REPORTS"; mkdir -p "$TEST_REPORTS"',
    exportsScript(Object.fromEntries(wanted), env),
    servicesScript(services, SHELL),
    `${services.length > 0 ? "" : "exec "}${SHELL} -ec "$1"`,
  ].join("\n");
  const mounts = ["--bind", place.box, place.boxInside, "--chdir", workInside];
  const jail = place.bwrap ? [...place.bwrap, ...mounts, ...(online ? ["--share-net"] : []), "--"] : [];
  const started = Date.now();
  const child = spawn("/bin/sh", ["-c", WATCHED, "sh", ...jail, SHELL, "-c", script, "sh", command], {
    cwd: place.work,
    env,
    stdio: [input === undefined ? "ignore" : "pipe", writer, writer, "pipe"],
    detached: true,
  });
  child.stdin?.on("error", () => undefined).end(input);
  closeSync(writer);
  const kill = (): void => {
    if (child.pid !== undefined) killTree(child.pid, place);
  };
  stopping.signal.addEventListener("abort", kill);
  let timedOut = false;
  const timer = setTimeout(() => {
    timedOut = true;
    kill();
  }, timeoutMs);
  if (input === undefined) Object.assign(progress, { command, output });

  await once(child, "exit");
  const ms = Date.now() - started;
  clearTimeout(timer);
  stopping.signal.removeEventListener("abort", kill);
  kill();
  await Promise.race([drained, sleep(2000, null, { ref: false })]);
  reader.destroy();
  child.stdio[3]?.destroy();
  Object.assign(progress, { command: null, output: () => "" });
  throwIfDiskIsFull(place.folder);
  const { exitCode } = child;
  const status = timedOut ? "timed_out" : exitCode === 0 ? "passed" : "failed";
  return { command, status, exitCode, ms, output: output() };
}

/** Node's own pipes are sockets, on which `echo > /dev/stderr` fails. */
function openPipe(folder: string): { reader: Socket; writer: number } {
  const fifo = join(folder, randomUUID());
  execFileSync("mkfifo", [fifo]);
  const fd = openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = openSync(fifo, "w");
  rmSync(fifo);
  return { reader: new Socket({ fd, writable: false }), writer };
}

/** A check that failed on a full disk says nothing about the code, so fail the job instead. */
function throwIfDiskIsFull(folder: string): void {
  writeFileSync(join(folder, "spare-room"), randomBytes(256 * 1024));
  rmSync(join(folder, "spare-room"));
}
