/** For what may fail without harm, such as ending a process that has just ended. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
