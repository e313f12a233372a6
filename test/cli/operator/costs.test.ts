import { expect, it } from "vitest";
import { BLOG, putCall, startState } from "./operate.ts";

it("costs counts each call on its own day, and never takes an unknown price for zero", async () => {
  const { table, command, seed } = await startState();
  const long = await seed({ at: "2026-02-01", tier: "complex", states: ["planning"] });
  const short = await seed({ repo: BLOG, at: "2026-03-02T09:00Z", states: ["failed"] });
  await putCall(table, long, "2026-02-28T23:59:00.000Z", "mid", 5);
  await putCall(table, long, "2026-03-01T10:00:00.000Z", "mid", 0.1);
  await putCall(table, long, "2026-03-02T10:00:00.000Z", "mid", 0.2);
  await putCall(table, short, "2026-03-02T08:00:00.000Z", "private", null);
  const costs = (...args) => command("costs", "--since", "2026-03-01", ...args);

  expect((await costs("--json")).json()).toMatchObject({
    total: { runs: 2, calls: 3, inputTokens: 300, costUsd: null, knownCostUsd: 0.3 },
    byDay: [
      { day: "2026-03-01", runs: 1, costUsd: 0.1 },
      { day: "2026-03-02", runs: 2, costUsd: null },
    ],
    byTier: [
      { tier: "simple", costUsd: null },
      { tier: "complex", runs: 1, costUsd: 0.3 },
    ],
    byModel: [
      { model: "mid", calls: 2, costUsd: 0.3 },
      { model: "private", costUsd: null },
    ],
  });
  expect((await costs()).stdout).toContain("since 2026-03-01T00:00:00Z: $0.30 + unknown.");
  expect((await costs("--repo", "acme/blog", "--json")).json().total).toMatchObject({ calls: 1 });
});
