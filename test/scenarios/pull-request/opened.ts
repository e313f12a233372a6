import { statesOf } from "../../support/world.ts";

export const BRANCH = "auto-fix/issue-1";
export const PULL = 2;

/** A scenario whose pull request is open. */
export async function opened(world, options = {}) {
  const s = await world.scenario(options);
  await s.work();
  return {
    ...s,
    ci(conclusion, more = {}) {
      s.repo.reportCheck({ sha: s.repo.head(BRANCH), name: "build", conclusion, ...more });
      return s.settle();
    },
    review(state, more = {}) {
      s.repo.review(PULL, { by: "developer", state, ...more });
      return s.settle();
    },
    push: (files, branch = BRANCH) => s.repo.push({ branch, files, by: "developer", message: "By a person" }),
    /** Lets the head grow old enough for a merge that nobody has approved. */
    async later() {
      await world.age((await s.run()).id, 3_600_000, { head: true });
      await world.sweepAndSettle();
      return s.run();
    },
    since: (run) => statesOf(run).slice(7).join(" "),
  };
}
