import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod";
import { InputError } from "../../shared/errors.ts";
import { evidenceSchema, isVerified } from "../../shared/evidence/evidence.ts";
import { nullOn } from "../../shared/github/failures.ts";
import type { Repo } from "../../shared/github/repo.ts";
import { startRun } from "../../shared/pipeline/intake/issue.ts";
import { dollars } from "../../shared/report/cost.ts";
import { applyCommand } from "../../shared/run/commands.ts";
import { isFinal, type State, waitsOnPerson } from "../../shared/run/lifecycle.ts";
import type { Run } from "../../shared/run/record.ts";
import { TRIAL_TRIGGER } from "../../shared/run/run-id.ts";
import { totalUsd } from "../../shared/run/spend.ts";
import { updateAndAnnounce } from "../../shared/runtime/admission.ts";
import { callsOf } from "../../shared/store/ledger.ts";
import { auditTrail } from "../../shared/store/run-store.ts";
import { printProgress } from "../progress-output.ts";
import type { AppContext } from "./context.ts";
import { causeOf, type Finding, failed, passed, warned } from "./finding.ts";
import { findRef } from "./repositories.ts";

const LONGEST_MINUTES = 45;
const ACTOR = "operator";
const ISSUE = {
  title: "Pullsmith trial: add pullsmith-trial.txt",
  body: [
    "Add a file `pullsmith-trial.txt` at the root of the repository, with the one line `Pullsmith can open pull requests here.` Change nothing else. It needs no test.",
    "`pullsmith doctor --trial` opened this issue, and closes it and its pull request.",
  ].join("\n\n"),
};
const STAGE_OF: Partial<Record<State, string>> = {
  task_queued: "queue",
  planning: "plan",
  awaiting_approval: "approval",
  executing: "execute",
  verifying: "verify and publish",
};

export interface Stage {
  readonly stage: string;
  readonly seconds: number;
  /** Of its model calls. Null if a model has no known price. */
  readonly costUsd: number | null;
}

export interface Trial {
  readonly runId: string;
  readonly issue: number;
  readonly pullRequest: number | null;
  readonly stages: readonly Stage[];
}

const createdSchema = z.object({ number: z.number(), node_id: z.string() });

export async function confirmTrial(fullName: string): Promise<boolean> {
  const { stdin: input, stderr: output } = process;
  if (!input.isTTY || !output.isTTY)
    throw new InputError("There is no terminal at which to agree to the trial. Add --yes.");
  const question = `The trial opens an issue and a pull request on ${fullName}, which its watchers and its CI will see, and closes both. It pays for one small run. Go on? [y/N] `;
  const prompt = createInterface({ input, output });
  const answer = await new Promise<string>((settle) => {
    prompt.once("close", () => settle("")).question(question, settle);
  });
  prompt.close();
  return /^y(es)?$/i.test(answer.trim());
}

/** Takes an issue of its own to a pull request. It closes both however that ends, Ctrl+C included. */
export async function runTrial(
  context: AppContext,
  fullName: string,
): Promise<{ findings: Finding[]; trial: Trial }> {
  const { services, app } = context;
  const ref = await findRef(context, fullName);
  if (!ref) throw new Error(`The App is not installed on ${fullName}.`);
  const repo = app.repository(ref);
  const stopping = new AbortController();
  const stop = (): void => stopping.abort();
  process.once("SIGINT", stop).once("SIGTERM", stop);
  try {
    const created = createdSchema.parse((await repo.api.rest.issues.create({ ...repo.at, ...ISSUE })).data);
    const issue = { ...ISSUE, number: created.number, nodeId: created.node_id, labels: [] };
    printProgress(`Trial: opened ${fullName}#${issue.number}`);
    let run: Run;
    try {
      // The webhook ignores what the App does, so the run is started here, as a routine's is.
      const trigger = { id: TRIAL_TRIGGER, name: TRIAL_TRIGGER, person: null };
      const started = await startRun(services, { repo: ref, issue, trigger }, null);
      if (!started) throw new Error(`Another run has taken #${issue.number}.`);
      run = await watch(context, started.id, stopping.signal);
    } catch (error) {
      const { detail } = await closeAll(context, repo, issue.number);
      throw new Error(`${causeOf(error)}. ${detail}`);
    }
    const closed = await closeAll(context, repo, issue.number);
    const stages = await stagesOf(context, run);
    return {
      findings: [await judge(context, run, stages, stopping.signal.aborted), closed],
      trial: { runId: run.id, issue: issue.number, pullRequest: run.pull?.number ?? null, stages },
    };
  } finally {
    process.off("SIGINT", stop).off("SIGTERM", stop);
  }
}

/** The run, once it has a pull request, has stopped, or has been waited for long enough. */
async function watch({ services }: AppContext, runId: string, signal: AbortSignal): Promise<Run> {
  const since = Date.now();
  for (let shown = ""; ; ) {
    const run = await services.runs.get(runId);
    const status = run.hold ?? run.state;
    if (status !== shown) printProgress(`Trial: ${status}`);
    shown = status;
    const waited = Date.now() - since;
    if (signal.aborted || waited > LONGEST_MINUTES * 60_000) return run;
    if (run.state === "awaiting_approval") {
      // The operator has agreed to this very change. An approval counts once the plan is on the issue.
      const approval = { name: "approve", writtenAt: Date.now() } as const;
      if (applyCommand(structuredClone(run), approval, ACTOR) === null)
        await updateAndAnnounce(services, runId, (draft) => applyCommand(draft, approval, ACTOR));
    } else if (isFinal(run.state) || waitsOnPerson(run.state) || (run.pull && run.next === null)) return run;
    await sleep(Math.min(100 + waited / 10, 2000));
  }
}

/** Each part is tried whatever became of the others. */
async function closeAll({ services }: AppContext, repo: Repo, issue: number): Promise<Finding> {
  const { issues, pulls, git } = repo.api.rest;
  const [done, left]: [string[], string[]] = [[], []];
  const close = async (what: string, work: Promise<unknown>): Promise<void> => {
    await work.then(
      () => done.push(what),
      (error: unknown) => left.push(`${what} (${causeOf(error)})`),
    );
  };
  let run: Run | null = null;
  try {
    run = await services.runs.latest(repo.ref.id, issue);
    // Cancelled first, so that it opens nothing more.
    if (run)
      ({ run } = await updateAndAnnounce(services, run.id, (draft) =>
        applyCommand(draft, { name: "cancel" }, ACTOR),
      ));
  } catch (error) {
    left.push(`the run (${causeOf(error)})`);
  }
  if (run?.pull) {
    const { number } = run.pull;
    await close(
      `pull request #${number}`,
      pulls.update({ ...repo.at, pull_number: number, state: "closed" }),
    );
  }
  if (run?.branch)
    await close(
      `the branch ${run.branch}`,
      nullOn([404, 422], git.deleteRef({ ...repo.at, ref: `heads/${run.branch}` })),
    );
  await close(
    `issue #${issue}`,
    issues.update({ ...repo.at, issue_number: issue, state: "closed", state_reason: "not_planned" }),
  );
  return left.length === 0
    ? passed("clean-up", `Closed or deleted: ${done.join(", ")}.`)
    : failed(
        "clean-up",
        `Still there: ${left.join(", ")}.`,
        "Close or delete that on GitHub. Closing the issue ends the run.",
      );
}

/** From the audit trail, with each model call in the stage that it ended in. */
async function stagesOf({ services: { table } }: AppContext, run: Run): Promise<Stage[]> {
  const [trail, calls] = await Promise.all([auditTrail(table, run), callsOf(table, run)]);
  return trail.flatMap(({ at, to }, index) => {
    const stage = STAGE_OF[to];
    if (!stage) return [];
    const until = trail[index + 1]?.at ?? new Date().toISOString();
    const within = calls.filter((call) => call.at > at && call.at <= until);
    return { stage, seconds: (Date.parse(until) - Date.parse(at)) / 1000, costUsd: totalUsd(within) };
  });
}

async function judge(
  { services, command }: AppContext,
  run: Run,
  stages: readonly Stage[],
  isStopped: boolean,
): Promise<Finding> {
  const show = `See ${command(`runs show ${run.id}`)}.`;
  if (!run.pull) {
    const waited = isStopped ? "It was interrupted" : `After ${LONGEST_MINUTES} minutes it was stopped`;
    const hasEnded = run.next === null && run.state !== "awaiting_approval";
    const how = hasEnded ? `The run ended as ${run.state}` : `${waited} at ${run.state}`;
    return failed("trial", `${how}, with no pull request. ${run.hold ?? run.reason ?? ""}`.trim(), show);
  }
  const seconds = Math.round(stages.reduce((total, stage) => total + stage.seconds, 0));
  const cost = dollars(totalUsd(stages));
  const opened = `Pull request #${run.pull.number} opened after ${seconds} s. Its model calls cost ${cost}.`;
  if (run.pull.shortfall) return warned("trial", `${opened} It fell short: ${run.pull.shortfall}`, show);
  const evidence = await services.documents.find(run.round.evidenceKey, evidenceSchema);
  if (evidence && isVerified(evidence))
    return passed("trial", `${opened} The repository's checks ran on it.`);
  const fix = `${show} In a clone, \`pullsmith init\` finds checks that work.`;
  return warned("trial", `${opened} It is not verified. ${evidence?.unverified ?? ""}`.trim(), fix);
}
