import { readIssue } from "../../github/issues.ts";
import { hasLabel } from "../../report/labels.ts";
import type { Run } from "../../run/record.ts";
import type { Services } from "../services.ts";
import { wake } from "../wake.ts";
import { isReplaceable, type RunRequest, startRun } from "./start-run.ts";

export interface IssueEvent extends RunRequest {
  readonly trigger: RunRequest["trigger"] & { readonly person: string };
  /** When GitHub last saw the issue change, as of the event. */
  readonly at: number;
}

/** An issue was given the trigger label, or opened while none is required. Returns what came of it. */
export async function onTrigger(services: Services, event: IssueEvent): Promise<string> {
  const { repo: ref, issue, trigger } = event;
  const [github, previous] = await Promise.all([
    services.github(),
    services.runs.latest(ref.id, issue.number),
  ]);
  if (previous && isEcho(previous, event)) return `already taken by run ${previous.id}`;

  if (!(await github.canWrite(ref, trigger.person))) return "ignored: the sender has no write access";
  if (previous) {
    // Read after the run: if that run had removed the label and it is there now, someone has put it back.
    const now = await readIssue(github.repository(ref), issue.number);
    const labelled = now?.state === "open" && hasLabel(now.labels, services.deployment.triggerLabel);
    if (!labelled) return "ignored: the label is no longer on the issue";
    if (!isReplaceable(previous)) return decline(services, previous, trigger.id);
  }
  const run = await startRun(services, event, previous);
  return run ? `stored run ${run.id}` : "already taken by another delivery";
}

/** The same delivery again, or the second of the two events that opening a labelled issue raises. */
function isEcho(previous: Run, { trigger, at }: IssueEvent): boolean {
  if (previous.trigger.id === trigger.id || trigger.name === "issues.opened") return true;
  return (
    !previous.report.triggerRemoved && (!isReplaceable(previous) || at <= Date.parse(previous.createdAt))
  );
}

async function decline(services: Services, run: Run, deliveryId: string): Promise<string> {
  const doing = run.pull ? `has opened #${run.pull.number}` : "is at work on this issue";
  const body = `Run \`${run.id}\` ${doing}. To start afresh, comment \`/pullsmith cancel\` and label the issue again.`;
  await services.runs.update(run.id, (draft) => {
    if (!draft.report.triggerRemoved) return;
    draft.report.notices.push({ kind: "reply", key: `label-${deliveryId}`, on: run.issue.number, body });
    draft.report.triggerRemoved = false;
    draft.pollAt = null;
  });
  await wake(services, run.id, 0);
  return `already taken by run ${run.id}`;
}
