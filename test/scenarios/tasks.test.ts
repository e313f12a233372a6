import { describe, expect, test } from "vitest";
import { blocked, graph, ONE_TASK, verdict } from "../support/replies.ts";
import { useWorld } from "../support/world.ts";

const world = useWorld();

describe("a blocked task", () => {
  const planned = (s) =>
    s.turns().map(({ role, taskId, model }) => (taskId ? `${taskId} ${model.split("-")[1]}` : role));
  const wrongPlan = {
    name: "finish_task",
    args: { summary: "Stuck.", blocked: "There is no such module.", wrong_plan: true },
  };

  test("that blames the plan goes back to the planner, and finished work is kept", async () => {
    const s = await world.scenario({
      plan: ({ prompt }) => [
        {
          name: "submit_spec",
          args: {
            tasks: graph(
              prompt.includes("no such module") ? { a: [], right: ["a"] } : { a: [], wrong: ["a"] },
            ),
          },
        },
      ],
      tasks: { wrong: [wrongPlan] },
    });
    const run = await s.work();
    expect(planned(s)).toEqual(["plan", "a haiku", "wrong haiku", "plan", "right haiku", "review"]);
    expect([run.state, await world.trailProblems(run), s.commits().length]).toEqual(["ci_pending", [], 2]);
  });

  test("goes back only once, and the same task is tried again only on a stronger model", async () => {
    const s = await world.scenario({ spec: ONE_TASK, tasks: { one: [wrongPlan] } });
    expect((await s.work()).state).toBe("failed");
    expect(planned(s)).toEqual(["plan", "one haiku", "plan", "one sonnet", "one opus"]);

    const other = await world.scenario({ tasks: { one: [blocked("No.")] } });
    await other.work();
    expect(planned(other)).toEqual(["plan", "one haiku", "one sonnet", "one opus", "plan"]);
  });
});

test("a task is given the text of its files, but not of a large or protected one", async () => {
  const s = await world.scenario({
    files: {
      "small.txt": "short text\n",
      "large.txt": "long text\n".repeat(5000),
      "key.txt": `-----BEGIN PRIVATE KEY-----\nkey text\n`,
    },
    spec: { tasks: [{ id: "one", description: "Edit", files: ["small.txt", "large.txt", "key.txt"] }] },
    review: [verdict("pass")],
  });
  await s.work();
  expect(s.turns("task")[0].prompt).toContain("small.txt\n1\tshort text");
  expect(s.turns("task")[0].prompt).not.toMatch(/long text|key text/);
});
