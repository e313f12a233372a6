import { existsSync } from "node:fs";
import { join } from "node:path";
import { digest } from "../../shared/digest.ts";
import { InputError } from "../../shared/errors.ts";
import { shorten } from "../../shared/text/characters.ts";
import { type Clone, openClone } from "../job/clone.ts";
import type { Job } from "../job/job.ts";
import { configFiles, readConfigKeys } from "../job/job-config.ts";
import { type Setting, withSetting } from "../job/setting.ts";
import type { EvalTask } from "./tasks.ts";

/** A statement may join several issues, and so be longer than GitHub lets one be. */
const MAX_STATEMENT = 64_000;

export interface EvalJob extends Job {
  readonly id: string;
  /** Its own repository on the stand-in, so that it has its own base commit and learns from no other task. */
  readonly repository: string;
}

export interface MissingTask {
  readonly id: string;
  readonly problem: string;
}

/** The clone at the task's commit, or what is wrong. */
function findClone(clonesDir: string, { repo, base_commit }: EvalTask): Clone | string {
  const names = [repo.replace("/", "__"), repo, repo.slice(repo.indexOf("/") + 1)];
  const folders = names.map((name) => join(clonesDir, name)).filter((folder) => existsSync(folder));
  for (const folder of folders) {
    try {
      return openClone(folder, base_commit);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  return folders.length === 0
    ? `There is no clone of ${repo}. Clone it to ${join(clonesDir, repo.replace("/", "__"))}.`
    : `Git finds no commit ${base_commit} in ${folders.join(" or ")}. Fetch it.`;
}

function jobOf({ instance_id: id, problem_statement }: EvalTask, clone: Clone, setting: Setting): EvalJob {
  const [title = "", ...body] = shorten(problem_statement, MAX_STATEMENT).split(/\r?\n/);
  const issue = { title: title.trim(), body: body.join("\n"), labels: [] };
  const setsConfig = setting.depth !== undefined || setting.commands !== undefined;
  const files = setsConfig ? configFiles(clone, withSetting(readConfigKeys(clone), setting)) : undefined;
  const identity = [id, clone, issue, ...(setsConfig || setting.model ? [setting] : [])];
  const unique = digest(JSON.stringify(identity)).slice(0, 10);
  return { id, clone, issue, files, repository: `${id.replace(/[^\w.-]+/g, "-").slice(0, 80)}-${unique}` };
}

/** Finds every task's clone and commit, so that nothing is paid for before all of them are known to be there. */
export function prepareJobs(
  tasks: readonly EvalTask[],
  clonesDir: string,
  setting: Setting,
): { jobs: EvalJob[]; missing: MissingTask[] } {
  const jobs: EvalJob[] = [];
  const missing: MissingTask[] = [];
  for (const task of tasks) {
    const clone = findClone(clonesDir, task);
    if (typeof clone === "string") missing.push({ id: task.instance_id, problem: clone });
    else jobs.push(jobOf(task, clone, setting));
  }
  return { jobs, missing };
}
