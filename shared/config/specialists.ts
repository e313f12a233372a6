import { matchesAny } from "../workspace/path-patterns.ts";
import type { RepoConfig, Specialist } from "./repo-config.ts";

/** The specialist that the task names, then those whose paths match its files. */
export function specialistsFor(
  config: Pick<RepoConfig, "specialists">,
  task: { specialist?: string | undefined; files: readonly string[] },
): Specialist[] {
  const named = config.specialists.filter(({ id }) => id === task.specialist);
  const matched = config.specialists.filter(({ paths }) => task.files.some(matchesAny(paths)));
  return [...new Set([...named, ...matched])];
}
