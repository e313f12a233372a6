import { messageOf } from "../errors.ts";
import { isUnreadable } from "../run/run-queries.ts";
import type { Services } from "./services.ts";

/** Null if the run's record is damaged or in a newer format. One such run must not hold up the others. */
export async function unlessUnreadable<T>(
  { log }: Services,
  runId: string,
  work: Promise<T>,
): Promise<T | null> {
  try {
    return await work;
  } catch (error) {
    if (!isUnreadable(error)) throw error;
    log.error("A run's record cannot be read, so it is passed over. `pullsmith runs` names the fix.", {
      runId,
      cause: messageOf(error).slice(0, 300),
    });
    return null;
  }
}
