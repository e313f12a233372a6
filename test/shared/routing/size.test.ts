import { expect, test } from "vitest";
import { settleTier, tierForChange, tierForPlan } from "../../../shared/routing/size.ts";

const task = (...files) => ({ files });
const ONE_FILE = [task("src/a.js", "test/a.test.js", "CHANGELOG.md")];

test.each([
  ["one source file, with its test and docs", { tasks: ONE_FILE }, "simple"],
  ["ten lines", { tasks: [task()], estimated_lines: 10 }, "simple"],
  ["eleven lines in one file", { tasks: ONE_FILE, estimated_lines: 11 }, "medium"],
  ["101 lines in one file", { tasks: ONE_FILE, estimated_lines: 101, estimated_minutes: 1 }, "complex"],
  ["one file and a long estimate", { tasks: ONE_FILE, estimated_minutes: 16 }, "complex"],
  ["one file in two tasks", { tasks: [task("a.js"), task("a.js")] }, "simple"],
  ["two source files", { tasks: [task("a.js", "b.js")], estimated_minutes: 1 }, "medium"],
  ["six tasks", { tasks: Array(6).fill(task()) }, "complex"],
  ["one file for the mid model", { tasks: [{ files: ["a.js"], model: "mid" }] }, "medium"],
  ["a task of no stated size", { tasks: [task("a.js"), task()] }, undefined],
  ["only questions", { tasks: [], estimated_minutes: 1 }, undefined],
])("the tier of a plan with %s", (_, plan, tier) => {
  expect(tierForPlan(plan)?.tier).toBe(tier);
});

test("a change's size leaves out tests and lock files", () => {
  const stat = (path, added, removed = 0) => ({ path, added, removed });
  expect(tierForChange([stat("a.js", 5, 5), stat("a.test.js", 200), stat("yarn.lock", 900)])).toBe("simple");
  expect(tierForChange([stat("a.js", 6, 5)])).toBe("medium");
});

test("a revised plan moves a run either way, but never undoes a move on a deadline", () => {
  const unsure = { first: "medium", pinned: false };
  const small = { tasks: ONE_FILE, estimated_minutes: 1 };
  expect(settleTier({ ...unsure, planned: "complex", now: "complex" }, small)?.tier).toBe("simple");
  const large = { tasks: ONE_FILE, estimated_lines: 101 };
  expect(settleTier({ ...unsure, planned: "simple", now: "simple" }, large)?.tier).toBe("complex");
  expect(settleTier({ ...unsure, planned: "simple", now: "medium" }, small)).toBeNull();
});
