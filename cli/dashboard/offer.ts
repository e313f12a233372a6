import { resolve } from "node:path";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import type { Env } from "../../shared/aws/environment.ts";
import { shellWord } from "../shell-word.ts";

export interface Terminal {
  readonly input: Readable & { readonly isTTY?: boolean };
  readonly output: Writable & { readonly isTTY?: boolean };
}

const PATIENCE_MS = 20_000;

/** What to type after the demo. In a checkout, there is no `pullsmith` on the PATH. */
export function nextCommands(env: Env, stateDir: string): { live: string; dashboard: string } {
  const inCheckout = env.npm_package_name === "pullsmith" && env.npm_command !== "exec";
  return {
    live: inCheckout ? "npm start -- --live" : "pullsmith demo --live",
    dashboard: `${inCheckout ? "npm run pullsmith --" : "pullsmith"} dashboard --state-dir ${shellWord(resolve(stateDir))}`,
  };
}

/** Asks only someone who can see the question and answer it. Silence, Ctrl+C and Ctrl+D all mean no. */
export async function wantsDashboard(
  { input, output }: Terminal,
  patienceMs = PATIENCE_MS,
): Promise<boolean> {
  if (!input.isTTY || !output.isTTY) return false;
  const prompt = createInterface({ input, output });
  const timer = setTimeout(() => prompt.close(), patienceMs);
  const answer = await new Promise<string | null>((settle) => {
    prompt.once("close", () => settle(null)).question("Open these runs in the dashboard? [y/N] ", settle);
  });
  clearTimeout(timer);
  prompt.close();
  if (answer === null) output.write("\n");
  return /^y(es)?$/i.test(answer?.trim() ?? "");
}
