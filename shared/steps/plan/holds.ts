import { readIssue } from "../../github/issues.ts";
import { countOpenPullRequests } from "../../github/pulls.ts";
import type { Repo } from "../../github/repo.ts";
import type { Run } from "../../run/record.ts";
import { BRANCH_PREFIX } from "../../run/run-id.ts";
import { queuePosition } from "../../run/run-item.ts";
import { slotsOfRepo } from "../../run/slots.ts";
import { doneTasks } from "../../run/tasks.ts";
import type { Services } from "../services.ts";
import { watchingRuns } from "../watching-runs.ts";

const CAPACITY_HOLD =
  "The repository is at its limit of pull requests awaiting review (`capacity.max_open_prs`).";

/** How many runs of the same repository got their slots first. */
export async function runsAhead({ slots }: Services, run: Run): Promise<number> {
  const ofRepo = slotsOfRepo(await slots.held(), run.id);
  const own = ofRepo.findIndex((slot) => slot.runId === run.id);
  return own < 0 ? ofRepo.length : own;
}

/** Why a run that has done no task may not go on yet, or null. */
export async function holdFor(services: Services, repo: Repo, run: Run): Promise<string | null> {
  if (run.pull || doneTasks(run).length > 0) return null;
  const issues = await Promise.all(
    (run.start ? [] : run.issue.dependsOn).map((number) => readIssue(repo, number)),
  );
  const open = issues.flatMap((issue) => (issue?.state === "open" ? [`#${issue.number}`] : []));
  if (open.length > 0) return `It depends on ${open.join(", ")}, and starts when that is closed.`;

  const limit = run.settings?.maxOpenPulls ?? null;
  if (limit === null) return null;
  // Runs at work are counted first: one that opens its pull request meanwhile counts twice, never not at all.
  const coming = await runsAhead(services, run);
  const room = limit - coming - (await countOpenPullRequests(repo, BRANCH_PREFIX));
  return room > 0 && room > (await heldAhead(services, run)) ? null : CAPACITY_HOLD;
}

/** Held runs are woken all at once, so each leaves room for those before it in line. */
async function heldAhead(services: Services, run: Run): Promise<number> {
  const others = await watchingRuns(services, run.repo.id);
  return others.filter((other) => other.hold === CAPACITY_HOLD && queuePosition(other) < queuePosition(run))
    .length;
}
