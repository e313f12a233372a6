import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { basename } from "node:path";
import { edit, finish, run, submit, write } from "../../../local/demo/replies.ts";
import type { Script } from "../../../local/scripted-model/server.ts";
import type { Evidence } from "../../../shared/evidence/evidence.ts";
import { setupCommands } from "../../../shared/pipeline/context/sandbox-jobs.ts";
import { cleanEnvironment } from "../../../shared/sandbox/runner/environment.ts";
import { placeOn } from "../../../shared/sandbox/runner/place.ts";
import { verdict } from "../../support/replies.ts";
import { fixNamed } from "../environments/find-fix.ts";
import { replayFix } from "../environments/replay-fix.ts";
import { git } from "../replay/git-commits.ts";
import { atMost, type Bench, type Figure, median, sample, time, timed } from "./figures.ts";
import { generateRepository } from "./generated-repository.ts";
import { withStack } from "./stack.ts";

const COMMANDS = 11;
const MAX_OVERHEAD_MS = 500;
const PLAN = [submit({ tasks: [{ id: "one", description: "Change the value" }] })];
const ONLY = ["webhook", "direct", "follow"] as const;

/** From the model's call of `true` to its next turn. An edit comes before each, so the tree differs every time. */
async function commandOverhead(bench: Bench): Promise<Figure> {
  const turns: number[] = [];
  const script: Script = ({ role, step }) => {
    if (role !== "task") return { calls: role === "plan" ? PLAN : [verdict("pass")] };
    turns.push(performance.now());
    const work = [write("value.txt", String(step)), run("true")];
    return { calls: step <= COMMANDS ? work : [finish("Changed it.")] };
  };
  const dir = generateRepository(bench.folder("repository"), 6000);
  await withStack(bench, { script, only: ONLY }, async (stack) => {
    const repo = await stack.repository({ setup: "true", checks: ["true"] }, { fromClone: { dir } });
    await stack.work(repo, "simple");
  });
  const [first, ...later] = turns.slice(1).map((at, index) => at - turns[index]);
  return {
    what: "a command's overhead, 6,000 files",
    measured: `${time(median(later))}; the slowest ${time(Math.max(...later))}`,
    baseline: `the first, which waits for the sandbox: ${time(first)}`,
    against: `under ${time(MAX_OVERHEAD_MS)}`,
    met: later.length === COMMANDS && median(later) < MAX_OVERHEAD_MS,
  };
}

/** Each setup prints a number of its own, and each job's result holds the output of the setup that it ran on. */
async function setupsWithRepairs(bench: Bench): Promise<Figure> {
  const edits: Record<string, [string, string]> = {
    one: ["good 0", "bad 1"],
    "repair-1": ["bad 1", "bad 2"],
    "repair-2": ["bad 2", "good 3"],
  };
  const script: Script = ({ role, taskId = "" }) => {
    if (role !== "task") return { calls: role === "plan" ? PLAN : [verdict("pass")] };
    return { calls: [edit("value.txt", ...edits[taskId]), run("cat value.txt"), finish("Changed it.")] };
  };
  return withStack(bench, { script, only: ONLY }, async (stack) => {
    const keys = new Set<string>();
    stack.cloud.intercept(({ operation, input }) => {
      if (operation === "PutObject" && /\/results\//.test(input.Key)) keys.add(input.Key);
      return undefined;
    });
    const config = { setup: "od -An -N8 -tx8 /dev/urandom", checks: ["grep good value.txt"] };
    const repo = await stack.repository(config, { files: { "value.txt": "good 0\n" } });
    const { tasks } = await stack.work(repo, "simple");
    const results = await Promise.all([...keys].map((key) => stack.services.sandbox.result(key)));
    const setups = new Set(results.flatMap((result) => result?.setup?.output ?? [])).size;
    const repairs = tasks.filter(({ origin }) => origin === "repair").length;
    return {
      what: `setups in a run with ${repairs} repairs`,
      measured: String(setups),
      baseline: `a setup for each job: ${keys.size}`,
      against: "1",
      met: setups === 1 && repairs === 2,
    };
  });
}

export async function measureSandbox(bench: Bench): Promise<Figure[]> {
  return [await setupsWithRepairs(bench), await commandOverhead(bench)];
}

/** The run's own setup and checks, once, in a new clone of the fix and a new home folder. */
async function byHand(bench: Bench, clone: string, commit: string, evidence: Evidence): Promise<number> {
  const { environment, checks } = evidence;
  if (!environment || checks.kind !== "ran") throw new Error(`No check ran in ${clone}.`);
  const place = placeOn({ folder: bench.folder("by-hand"), bwrap: null });
  git(place.box, ["clone", "--quiet", "--no-checkout", clone, place.work]);
  git(place.work, ["checkout", "--quiet", commit]);
  const env = { ...cleanEnvironment(place, true), ...environment.env };
  execFileSync("mkdir", ["-p", env.TMPDIR, `${env.HOME}/.local/bin`]);
  const ms = await timed(() => {
    for (const command of [...setupCommands(environment), ...checks.rows.map((row) => row.command)])
      execFileSync("bash", ["-ec", command], { cwd: place.work, env, stdio: "pipe", maxBuffer: 2 ** 28 });
  });
  rmSync(place.folder, { recursive: true });
  return ms;
}

async function realFix(bench: Bench, given: string): Promise<Figure> {
  const { clone, fix } = await fixNamed(given);
  let evidence: Evidence;
  const samples = await sample(bench.repeats, {
    async run() {
      const dir = bench.folder("host");
      const replay = await replayFix(dir, clone, fix, { title: fix.subject, changes: fix.changes });
      rmSync(dir, { recursive: true });
      if (replay.evidence?.redGreen !== "red_then_green")
        throw new Error(`${given} was not red, then green.`);
      evidence = replay.evidence;
      const { audit, createdAt } = replay.run;
      return Date.parse(audit.find(({ to }) => to === "pr_created")?.at ?? "") - Date.parse(createdAt);
    },
    hand: () => byHand(bench, clone, fix.commit, evidence),
  });
  const [ms, handMs] = [median(samples.run), median(samples.hand)];
  return {
    what: `${basename(clone)}, \`${fix.commit.slice(0, 10)}\``,
    measured: time(ms),
    baseline: `by hand: ${time(handMs)}`,
    ...atMost(1.5, ms, handMs),
  };
}

export async function measureRealFixes(bench: Bench): Promise<Figure[]> {
  if (!bench.fixes) throw new Error("This row needs clones. Name them with --fixes DIR...");
  const figures: Figure[] = [];
  for (const given of bench.fixes) figures.push(await realFix(bench, given));
  return figures;
}
