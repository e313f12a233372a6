// One process at a time holds a state folder. A dashboard may stay open for days, so it hands the folder
// to a host that asks for it, and then reads through that host.
import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod";
import { TableLocked } from "../../local/aws/table.ts";
import { type StatePaths, statePaths } from "../../local/host/state-dir.ts";
import { type Deployment, readDeployment } from "../../shared/aws/environment.ts";

export const LOCK_WAIT_MS = 15_000;
export const LOCK_RETRY_MS = 100;
/** An older request was left by a host that was killed while it waited. */
const REQUEST_LIFE_MS = 5000;

const accessSchema = z.object({
  pid: z.number().int().positive(),
  env: z.record(z.string(), z.string()),
  yields: z.boolean().default(false),
});

/** The process that holds the folder, if it lets others in. */
export function holderOf({ access }: StatePaths): { deployment: Deployment; yields: boolean } | null {
  try {
    const { pid, env, yields } = accessSchema.parse(JSON.parse(readFileSync(access, "utf8")));
    // Signal 0 is not sent: it only throws if the process is gone.
    process.kill(pid, 0);
    const deployment = readDeployment(env);
    return deployment.local ? { deployment, yields } : null;
  } catch {
    return null;
  }
}

export function isWanted({ wanted }: StatePaths): boolean {
  const asked = statSync(wanted, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return Date.now() - asked < REQUEST_LIFE_MS;
}

/** Starts a host once a dashboard or a short command has left the folder. It does not wait for another host. */
export async function whenFree<T>(dir: string, start: () => Promise<T>): Promise<T> {
  const paths = statePaths(dir);
  const giveUpAt = Date.now() + LOCK_WAIT_MS;
  let asked = false;
  try {
    for (;;) {
      try {
        return await start();
      } catch (error) {
        const mayPass = error instanceof TableLocked && holderOf(paths)?.yields !== false;
        if (!mayPass || Date.now() > giveUpAt) throw error;
      }
      writeFileSync(paths.wanted, "");
      asked = true;
      await sleep(LOCK_RETRY_MS);
    }
  } finally {
    if (asked) rmSync(paths.wanted, { force: true });
  }
}

interface OpenFolder {
  readonly dir: string;
  /** The deployment through which the folder is being read. */
  readonly deployment: Deployment | undefined;
}

/** Settles when a long-lived reader must open its folders again: a host wants one, or its holder has gone. */
export async function untilHandover(folders: readonly OpenFolder[], signal: AbortSignal): Promise<void> {
  const isAsBefore = ({ dir, deployment }: OpenFolder): boolean => {
    const paths = statePaths(dir);
    return !isWanted(paths) && holderOf(paths)?.deployment.local?.endpoint === deployment?.local?.endpoint;
  };
  while (!signal.aborted && folders.every(isAsBefore)) await sleep(LOCK_RETRY_MS);
}

export async function untilTaken(dir: string): Promise<void> {
  while (isWanted(statePaths(dir))) await sleep(LOCK_RETRY_MS);
}
