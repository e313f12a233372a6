import { setTimeout as sleep } from "node:timers/promises";

const ATTEMPTS = 4;

/** A failure that another attempt would not mend. */
export class Hopeless extends Error {}

/** Asks again after a server's error or a broken answer. What it throws holds no URL, as each is a key. */
export async function request<T>(
  what: string,
  url: string,
  init: RequestInit,
  consume: (response: Response) => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      const response = await fetch(url, init);
      if (response.ok) return await consume(response);
      throw new (response.status < 500 ? Hopeless : Error)(`HTTP ${response.status}`);
    } catch (error) {
      if (attempt === ATTEMPTS || error instanceof Hopeless)
        throw new Error(`Could not ${what}: ${causeOf(error)}`);
      await sleep(50 * 3 ** attempt);
    }
  }
}

function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause instanceof Error && "code" in error.cause ? String(error.cause.code) : error.message;
}
