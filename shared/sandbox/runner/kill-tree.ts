import { readdirSync, readFileSync } from "node:fs";
import { attempt } from "./attempt.ts";
import type { Place } from "./place.ts";

/** Ends a command's process group, and whatever has left it. */
export function killTree(group: number, { bwrap, id }: Place): void {
  // A stray may fork between being found and being killed, hence the rounds.
  for (let round = 0; round < 10; round++) {
    const strays = bwrap ? [] : findStrays(id);
    for (const pid of round === 0 ? [-group, ...strays] : strays) attempt(() => process.kill(pid, "SIGKILL"));
    if (strays.length === 0) break;
  }
}

/** By descent, or by the variable that they inherited. Linux only. */
function findStrays(sandboxId: string): number[] {
  const read = (pid: number, file: string): string =>
    attempt(() => readFileSync(`/proc/${pid}/${file}`, "latin1")) ?? "";
  const pids = (attempt(() => readdirSync("/proc")) ?? []).map(Number).filter(Boolean);
  const parentOf = new Map(
    pids.map((pid) => [pid, Number(read(pid, "stat").split(") ").pop()?.split(" ")[1])]),
  );
  const found = new Set(pids.filter((pid) => read(pid, "environ").includes(`SANDBOX_ID=${sandboxId}`)));
  for (const known of found) for (const pid of pids) if (parentOf.get(pid) === known) found.add(pid);
  return [...found];
}
