import type * as z from "zod";
import { isFinishedJob } from "../../../local/job/job.ts";
import { applyCommand, type Command } from "../../../shared/run/commands.ts";
import type { Run } from "../../../shared/run/record.ts";
import type { Services } from "../../../shared/runtime/services.ts";
import { steerRun } from "../../operator/steer-run.ts";
import { ACTIONS, type Action, type actedSchema } from "../views.ts";
import { Refusal } from "./refusal.ts";

function commandOf(name: Action, seenSeq: number): Command {
  return name === "approve" ? { name, seenSeq } : { name };
}

/** Tries each on a copy, so that the page offers just what the run would accept. */
export function actionsFor(run: Run, offline: boolean): Action[] {
  // Retry and cancel would act on a pull request that only the stand-in has.
  if ((offline && run.state === "closed") || isFinishedJob(run)) return [];
  const seq = run.auditHead?.seq ?? 0;
  return ACTIONS.filter((name) => applyCommand(structuredClone(run), commandOf(name, seq), "") === null);
}

export async function act(
  services: Services,
  run: Run,
  action: string,
  seenSeq: number,
): Promise<z.infer<typeof actedSchema>> {
  const name = ACTIONS.find((each) => each === action);
  if (!name) throw new Refusal(404, "There is no such page.");
  const { applied, reason } = await steerRun(services, run.id, commandOf(name, seenSeq));
  if (!applied) throw new Refusal(409, reason ?? "");
  return { waiting: reason };
}
