import * as z from "zod";
import { InputError } from "../../shared/errors.ts";
import { firstFew } from "../../shared/text/lists.ts";
import { jsonOf } from "../../shared/text/plain-data.ts";

const MAX_LISTED = 20;

/** Every other key is dropped here, so the gold patch, the tests and the hints reach nothing. */
const taskSchema = z.object({
  instance_id: z.string().min(1).max(200),
  repo: z.string().regex(/^(?!\.\.?\/)[\w.-]+\/(?!\.\.?$)[\w.-]+$/, "Give it as owner/name."),
  base_commit: z.string().regex(/^[\da-f]{7,40}$/i, "Give a commit id."),
  problem_statement: z.string().trim().min(1),
});
export type EvalTask = z.infer<typeof taskSchema>;

/** One error for many problems, of which only the first few are listed. */
export function refusalOf(heading: string, problems: readonly string[]): InputError {
  return new InputError([heading, ...firstFew(problems, MAX_LISTED)].join("\n"));
}

function rowsOf(text: string): { place: string; value: unknown }[] {
  if (!text.trimStart().startsWith("[")) {
    return text
      .split("\n")
      .flatMap((line, index) => (line.trim() ? { place: `line ${index + 1}`, value: jsonOf(line) } : []));
  }
  const rows = jsonOf(text);
  if (!Array.isArray(rows)) return [{ place: "the array", value: undefined }];
  return rows.map((value, index) => ({ place: `task ${index + 1}`, value }));
}

/** Reads JSON Lines or a JSON array. `file` names it in messages. */
export function parseTasks(text: string, file: string): EvalTask[] {
  const tasks = new Map<string, EvalTask>();
  const problems: string[] = [];
  for (const { place, value } of rowsOf(text)) {
    const { data: task, error } = taskSchema.safeParse(value);
    if (value === undefined) problems.push(`${place}: not JSON`);
    else if (!task)
      problems.push(...error.issues.map(({ path, message }) => [place, ...path, message].join(": ")));
    else if (tasks.has(task.instance_id)) problems.push(`${place}: ${task.instance_id} is there twice`);
    else tasks.set(task.instance_id, task);
  }
  if (problems.length === 0 && tasks.size > 0) return [...tasks.values()];
  throw refusalOf(
    `${file} must hold tasks with instance_id, repo, base_commit and problem_statement, one a line or in a JSON array.`,
    problems,
  );
}

export function selectTasks(
  tasks: readonly EvalTask[],
  { instance: ids, limit }: { readonly instance: readonly string[]; readonly limit?: number },
): EvalTask[] {
  const unknown = ids.filter((id) => !tasks.some((task) => task.instance_id === id));
  if (unknown.length > 0) throw refusalOf("--instance names what the task file does not hold:", unknown);
  return tasks.filter((task) => ids.length === 0 || ids.includes(task.instance_id)).slice(0, limit);
}
