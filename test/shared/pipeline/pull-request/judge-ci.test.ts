import { expect, test } from "vitest";
import { judgeCi } from "../../../../shared/pipeline/pull-request/judge-ci.ts";

const RUN = { name: "CI", event: "pull_request", runId: 1 };
const checksOf = (states, workflow?) =>
  Object.entries(states).map(([name, state]) => ({ name, state, workflow }));
const judge = (states, { workflow, ...more } = {}) =>
  judgeCi({ checks: checksOf(states, workflow), required: [], ignored: [], graceOver: false, ...more });

test.each([
  ["a green labeler alone", { labeler: "passed" }, {}, "none"],
  ["a green preview and title check", { "Vercel Preview": "passed", "pr-title": "passed" }, {}, "none"],
  [
    "a job on the base's code",
    { main: "passed" },
    { workflow: { ...RUN, event: "pull_request_target" } },
    "none",
  ],
  ["tests of a thing called labels", { "test (labels)": "passed" }, {}, "passed"],
  ["a failure beside a running check", { build: "failed", policy: "running" }, {}, "pending running"],
  [
    "the same after the grace period",
    { build: "failed", policy: "running" },
    { graceOver: true },
    "failed running",
  ],
  ["a failure beside a check that awaits a person", { build: "failed", deploy: "held" }, {}, "failed held"],
  ["a cancelled check", { build: "cancelled" }, {}, "pending cancelled"],
  ["an unsigned CLA", { build: "passed", "license/cla": "failed" }, {}, "pending policy"],
  ["refused commit messages", { build: "passed", "Lint Commits": "failed" }, {}, "pending policy"],
  ["an optional failure", { build: "passed", canary: "failed" }, { required: ["build"] }, "passed"],
  ["a required check that has not started", { lint: "passed" }, { required: ["build"] }, "passed expected"],
  [
    "a failure that skips the required job",
    { unit: "failed", all: "skipped" },
    { required: ["all"], workflow: RUN },
    "failed",
  ],
  ["an ignored failure", { build: "passed", "Scan/a/b": "failed" }, { ignored: ["scan/*"] }, "passed"],
  [
    "a failure that a pattern misses",
    { "rescan/a": "failed" },
    { ignored: ["scan/*", "rescan", "*b"] },
    "failed",
  ],
  [
    "an ignored failure that is required",
    { scan: "failed" },
    { ignored: ["scan"], required: ["scan"] },
    "pending policy",
  ],
])("%s", (_, states, more, expected) => {
  const { status, obstacle } = judge(states, more);
  expect(`${status} ${obstacle?.kind ?? ""}`.trim()).toBe(expected);
});

test("a repair is shown neither cancelled jobs nor what fails on the base too", () => {
  const base = { checks: checksOf({ audit: "failed" }), failedBefore: [] };
  const verdict = judge({ "test (18)": "cancelled", audit: "failed", "test (20)": "failed" }, { base });
  expect(verdict).toMatchObject({
    status: "failed",
    failures: [{ name: "test (20)" }],
    redOnBase: ["audit"],
  });
});

test.each([
  ["running", false],
  ["passed", true],
])("with a base that was red and is now %s, baseMended is %s", (state, baseMended) => {
  const base = { checks: checksOf({ build: state }), failedBefore: ["build"] };
  expect(judge({ build: "failed" }, { base })).toMatchObject({ status: "pending", baseMended });
});

test.each([
  ["CI", ["lint", "rustfmt"], true],
  ["Lint", ["main"], true],
  ["CI", ["Knip", "TypeScript"], true],
  ["CI", ["lint", "node (22)"], false],
  ["CI", ["lint-and-test"], false],
  ["Lint and test", ["main"], false],
])("whether workflow %s with the jobs %j only lints", (name, jobs, onlyLinted) => {
  const states = Object.fromEntries(jobs.map((job) => [job, "passed"]));
  expect(judge(states, { workflow: { ...RUN, name } })).toMatchObject({ status: "passed", onlyLinted });
});

test.each([
  ["autofix.ci", "autofix", "none"],
  ["Security", "npm-audit", "none"],
  ["CodeQL", "CodeQL-Build", "none"],
  ["Publish Any Commit", "build", "none"],
  ["Benchmarks", "benchmark branch", "none"],
  ["CI", "Build Site", "none"],
  ["Build and release", "build", "passed"],
  ["Test and publish", "node (22)", "passed"],
  ["Release", "test", "passed"],
])("a green %s / %s leaves CI at %s", (name, job, status) => {
  expect(judge({ [job]: "passed" }, { workflow: { ...RUN, name } }).status).toBe(status);
});
