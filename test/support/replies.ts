export { edit, finish, read, run, write } from "../../local/demo/replies.ts";

import { finish, write } from "../../local/demo/replies.ts";

export const blocked = (why) => ({ name: "finish_task", args: { summary: "Stuck.", blocked: why } });

export const verdict = (verdict, ...findings) => ({ name: "submit_review", args: { verdict, findings } });

export const ONE_TASK = { summary: "Add a file", tasks: [{ id: "one", description: "Write one.txt" }] };

/** A spec's tasks, from each id to the ids that it depends on. */
export const graph = (edges) =>
  Object.entries(edges).map(([id, depends_on]) => ({ id, description: `Write ${id}.txt`, depends_on }));

/**
 * A scripted model that plans `spec`, has each task write ID.txt, and passes every review.
 * `plan`, `review` and each of `tasks` may be a list of calls, or a function of the turn that gives
 * calls, a whole reply, or nothing for the usual answer.
 */
export function scriptOf({ spec = ONE_TASK, plan, tasks = {}, review, describe, environment } = {}) {
  return async (turn) => {
    const usual = {
      plan: [{ name: "submit_spec", args: spec }],
      task: [write(`${turn.taskId}.txt`, turn.taskId), finish(`Wrote ${turn.taskId}.txt.`)],
      review: [verdict("pass")],
    }[turn.role];
    const given = { plan, task: tasks[turn.taskId] ?? tasks["*"], review, describe, environment }[turn.role];
    const reply = (typeof given === "function" ? await given(turn) : given) ?? usual;
    return Array.isArray(reply) ? { calls: reply } : reply;
  };
}

/** Holds whoever calls `pass` until `open`. `reached` settles when the first of them arrives. */
export function gate() {
  let arrive = () => {};
  let open = () => {};
  const reached = new Promise((resolve) => {
    arrive = resolve;
  });
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return {
    reached,
    open,
    async pass() {
      arrive();
      await opened;
    },
  };
}

/** A script that gives one reply for each step of a conversation. */
export const inSteps =
  (...steps) =>
  (turn) =>
    steps[turn.step];
