export interface Cached<T> {
  get(): Promise<T>;
  clear(): void;
}

/** Callers share one load until it is `maxAgeMs` old, counted from its start. A failure is not kept. */
export function cached<T>(load: () => Promise<T>, maxAgeMs = Number.POSITIVE_INFINITY): Cached<T> {
  let held: { value: Promise<T>; at: number } | undefined;
  return {
    get() {
      if (held && Date.now() - held.at < maxAgeMs) return held.value;
      const fresh = { at: Date.now(), value: load() };
      held = fresh;
      fresh.value.catch(() => {
        if (held === fresh) held = undefined;
      });
      return fresh.value;
    },
    clear() {
      held = undefined;
    },
  };
}
