import * as z from "zod";
import { startOfflineHost } from "../../../local/host/offline-host.ts";
import { attendJob } from "../../../local/job/attend-job.ts";
import { openClone } from "../../../local/job/clone.ts";
import { postJob } from "../../../local/job/job.ts";
import { startScriptedModel } from "../../../local/scripted-model/server.ts";
import { type Evidence, evidenceSchema } from "../../../shared/evidence/evidence.ts";
import type { Run } from "../../../shared/run/record.ts";
import { type CommandResult, sandboxResultSchema } from "../../../shared/sandbox/results.ts";
import type { Change } from "../../../shared/workspace/file-view.ts";
import { callsFor, oneTaskScript } from "../../support/fix-replay.ts";
import type { Fix } from "./find-fix.ts";

export interface Replay {
  readonly run: Run;
  readonly evidence: Evidence | null;
  /** All the setups on the base, those of rejected environments included. Null if there was nothing to set up. */
  readonly setupSeconds: number | null;
  readonly seconds: number;
  /** What the sandbox ran after those setups, in order. */
  readonly commands: readonly CommandResult[];
}

const USAGE = { inputTokens: 100, outputTokens: 10 };
const SETUP_RESULT = /\/setup-[^/]+\.json$/;
const JOB_RESULT = /^runs\/[^/]+\/results\//;

/**
 * Takes one issue through the pipeline, on a host that keeps its state in `dir`. The model makes `changes`,
 * passes the review, and gives up on anything else that it is asked, such as a repair.
 */
export async function replayFix(
  dir: string,
  clone: string,
  fix: Fix,
  { title, changes }: { title: string; changes: readonly Change[] },
): Promise<Replay> {
  const script = oneTaskScript(() => callsFor(fix.base, changes) ?? []);
  const model = await startScriptedModel(async (turn) => {
    // Nothing reads the earlier turns, which would pile up in memory.
    model.turns.length = 0;
    const reply = await script(turn);
    return reply.calls ? { ...reply, usage: USAGE } : reply;
  });
  const host = await startOfflineHost({
    dir,
    durable: true,
    modelEnv: model.env,
    cloud: { keepHistory: false },
  });
  try {
    const written = new Set<string>();
    host.cloud.intercept(({ operation, input }) => {
      const key = z.object({ Key: z.string() }).safeParse(input).data?.Key ?? "";
      if (operation === "PutObject") written.add(key);
      return undefined;
    });
    const issue = { title, body: "", labels: [] };
    const posted = await postJob(host.github, {
      clone: openClone(clone, `${fix.commit}^`),
      issue,
      tier: "medium",
    });
    const started = Date.now();
    const { run } = await attendJob(host, posted);
    const seconds = (Date.now() - started) / 1000;
    await host.settled();

    const { documents } = host.services;
    const results = (pattern: RegExp) =>
      Promise.all(
        [...written]
          .filter((key) => pattern.test(key))
          .map((key) => documents.load(key, sandboxResultSchema)),
      );
    const setups = (await results(SETUP_RESULT)).flatMap(({ setup }) => setup ?? []);
    const setupSeconds = setups.length > 0 ? setups.reduce((sum, { ms }) => sum + ms / 1000, 0) : null;
    return {
      run,
      evidence: await documents.find(run.round.evidenceKey, evidenceSchema),
      setupSeconds,
      seconds,
      commands: (await results(JOB_RESULT)).flatMap(({ checks }) => checks),
    };
  } finally {
    await host.close();
    await model.close();
  }
}
