import type { Run } from "../run/record.ts";
import { watchingRunIds } from "../run/run-queries.ts";
import type { Services } from "./services.ts";
import { unlessUnreadable } from "./unreadable.ts";

const MAX_READ = 100;

/** The oldest of a repository's runs that have an open pull request, or are held. */
export async function watchingRuns(services: Services, repoId: number): Promise<Run[]> {
  const ids = await watchingRunIds(services.table, repoId, MAX_READ);
  const runs = await Promise.all(ids.map((id) => unlessUnreadable(services, id, services.runs.find(id))));
  return runs.filter((run) => run !== null);
}
