import { expect } from "vitest";
import { LONG } from "./seeded.ts";
import { statesOf } from "./world.ts";

const ENDS = ["pr_created", "needs_human", "no_change", "failed", "cancelled"];
const [REPOSITORIES, ISSUES_EACH] = LONG ? [10, 20] : [3, 6];
export const LOAD = REPOSITORIES * ISSUES_EACH;

/** Sees every write of the slots. One that adds a slot beyond `limit()` is an overrun. */
export function watchSlots(world, limit) {
  const tokens = new Set();
  const overruns = [];
  const stop = world.cloud.intercept(({ operation, input }) => {
    if (operation !== "PutItem" || input.Item.pk.S !== "SLOTS") return;
    const held = input.Item.slots.L.map(({ M }) => M.token.S);
    if (held.length > limit() && held.some((token) => !tokens.has(token))) overruns.push(held.length);
    for (const token of held) tokens.add(token);
  });
  return { overruns, stop };
}

/** Opens labelled issues on every tier, and sends their webhooks shuffled, about half of them twice. */
export async function startLoad(world, random, replies) {
  const scenarios = [];
  for (let n = 0; n < REPOSITORIES; n++) scenarios.push(await world.scenario(replies));
  world.github.deliveries.hold(({ payload }) => payload.sender.type !== "Bot");
  const issues = Array.from({ length: ISSUES_EACH }, (_, n) => n + 1);
  for (const { repo } of scenarios) {
    for (const n of issues) {
      const labels = [`tier:${random.pick(["simple", "medium", "complex"])}`, "auto-fix"];
      repo.openIssue({ title: `Job ${repo.id}-${n}`, body: "", labels, by: "maintainer" });
    }
  }
  const delivered = world.github.deliveries.release((held) =>
    random.shuffle([...held, ...held.filter(() => random.chance(0.5))]),
  );

  /** Lets the sweeper finish, and expects one run, end, pull request, branch and comment for each issue. */
  async function expectEachEndedOnce() {
    for (const s of scenarios) {
      for (const [index, run] of (await world.recover(s.repo, issues)).entries()) {
        const ends = statesOf(run).filter((state) => ENDS.includes(state));
        expect({ attempt: run.attempt, ends, problems: await world.trailProblems(run) }, run.reason).toEqual({
          attempt: 1,
          ends: ["pr_created"],
          problems: [],
        });
        expect(s.said(index + 1)).toHaveLength(1);
      }
      expect([s.repo.pulls().length, s.repo.branches().length]).toEqual([ISSUES_EACH, ISSUES_EACH + 1]);
    }
    expect(await world.services.slots.held()).toEqual([]);
  }

  const opened = () => scenarios.reduce((sum, { repo }) => sum + repo.pulls().length, 0);
  return { delivered, opened, expectEachEndedOnce };
}
