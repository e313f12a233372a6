/**
 * Runs work one pass at a time. Requests that arrive during a pass share the next one, so each is
 * served by a pass that began after it was made.
 */
export class Batcher<Request, Result> {
  #running: Promise<unknown> = Promise.resolve();
  #next: { readonly requests: Request[]; readonly result: Promise<Result> } | null = null;

  /** A pass does the `work` of its first request. */
  join(request: Request, work: (requests: readonly Request[]) => Promise<Result>): Promise<Result> {
    if (!this.#next) {
      const requests: Request[] = [];
      const result = this.#running.then(() => {
        this.#next = null;
        return work(requests);
      });
      this.#running = result.catch(() => undefined);
      this.#next = { requests, result };
    }
    this.#next.requests.push(request);
    return this.#next.result;
  }
}
