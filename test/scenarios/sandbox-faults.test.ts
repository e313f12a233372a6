import { existsSync, writeFileSync } from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ServiceError } from "../../local/aws/json-service.ts";
import * as limits from "../../shared/runtime/interruption.ts";
import { doing, NODE } from "../support/projects.ts";
import { finish, gate, inSteps, run, write } from "../support/replies.ts";
import { pullBody, startWorld, useWorld } from "../support/world.ts";

const world = useWorld();
const { files, fix } = NODE;
const config = { checks: ["true"] };
const PATIENT = { timeout: 30_000 };
const callsOf = (s) => s.turns().map(({ role, taskId, step }) => `${taskId ?? role} ${step}`);
const intercept = (hook) => onTestFinished(world.cloud.intercept(hook));
/** Without bubblewrap, the parent of a command's shell is the runner that the test's host started. */
const dieOnce = (flag) => `test -e ${flag} || { touch ${flag}; kill -9 $PPID; }`;

test("a sandbox that dies under a command costs a restart, and no model call", async () => {
  const flag = `${world.paths.root}/died`;
  const s = await world.scenario({
    config,
    tasks: {
      one: inSteps([write("a.txt", "mine"), run(`${dieOnce(flag)}; cp a.txt b.txt`)], [finish("Done.")]),
    },
  });
  const from = world.cloud.calls.length;
  await s.work();
  expect(callsOf(s)).toEqual(["plan 0", "one 0", "one 1", "review 0"]);
  expect(s.file("b.txt")).toBe("mine\n");
  expect(world.cloud.calls.slice(from).filter(({ operation }) => operation === "StartBuild")).toHaveLength(2);
});

test("a sandbox that keeps getting lost is never a pass, and the model goes on without commands", async () => {
  const s = await world.scenario({ files, config, tasks: { one: inSteps([run("true")], doing(fix)) } });
  intercept(({ operation }) =>
    operation === "StartBuild" ? { answer: { build: { id: "nowhere:1" } } } : undefined,
  );
  expect((await s.work()).state).toBe("ci_pending");
  expect(s.turns("task")[1].results[0]).toMatch(/not run.*sandbox failed.*without commands/);
  expect(pullBody(s)).toMatch(/not verified.*sandbox failed/);
});

test("a check that was red, and whose next build is lost, leaves a draft that claims no repair", async () => {
  const s = await world.scenario({
    config: { checks: ["test ! -e lost.txt || kill -9 $PPID; test ! -e one.txt"] },
    tasks: { "repair-1": doing(write("lost.txt", "x")) },
  });
  expect((await s.work()).state).toBe("needs_human");
  expect(s.repo.pulls()[0].draft).toBe(true);
  expect(pullBody(s)).toMatch(/Whether the repair helped is unknown[\s\S]*not verified/);
  expect(pullBody(s)).not.toContain("mended it");
});

test("the state machine waits for a slow check without holding a Lambda", async () => {
  const flag = `${world.paths.root}/go`;
  const s = await world.scenario({ config: { checks: [`until test -e ${flag}; do sleep 0.1; done`] } });
  s.label();
  await expect.poll(async () => (await s.run())?.state, PATIENT).toBe("verifying");
  const { fence } = await s.run();
  // Each invocation claims the run anew, so a higher fence means that the first one has returned.
  await expect.poll(async () => (await s.run()).fence, PATIENT).toBeGreaterThan(fence);
  writeFileSync(flag, "");
  expect((await s.settle()).runtimes).toEqual(["step-functions"]);
  expect(pullBody(s)).toContain("Verified");
});

test("a command that outlasts its step runs once, and its conversation goes on in the next", async () => {
  const { timeLimit } = limits;
  const open = [];
  const spy = vi
    .spyOn(limits, "timeLimit")
    .mockImplementation((...args) => open[open.push(timeLimit(...args)) - 1]);
  onTestFinished(() => spy.mockRestore());
  const log = `${world.paths.root}/slow`;
  const calls = [
    write("before.txt", "kept"),
    run(`echo ran >> ${log}; until test -e ${log}.go; do sleep 0.1; done; cp ${log} ran.txt`),
    finish("Done."),
  ];
  const s = await world.scenario({ config, tasks: { one: calls } });
  s.label({ labels: ["tier:simple"] });
  await expect.poll(() => existsSync(log), PATIENT).toBe(true);
  for (const limit of open) limit.isShort = () => true;
  await expect.poll(async () => (await s.run()).runtimes, PATIENT).toEqual(["lambda", "step-functions"]);
  writeFileSync(`${log}.go`, "");
  await s.settle();
  expect(callsOf(s)).toEqual(["plan 0", "one 0", "review 0"]);
  expect([s.file("before.txt"), s.file("ran.txt")]).toEqual(["kept\n", "ran\n"]);
});

test("a run that parks closes its sandbox, and opens another when it goes on", async () => {
  const s = await world.scenario({ config: { ...config, approval: "always" } });
  expect(await s.work()).toMatchObject({ state: "awaiting_approval" });
  expect(world.runningSandboxes()).toBe(0);
  await s.say("/pullsmith approve");
  expect(pullBody(s)).toContain("Verified");
});

test("a run that was stored with a build of one job in flight stops it, and goes on", async () => {
  const s = await world.scenario({ config: { ...config, approval: "always" } });
  const { id } = await s.work();
  const job = { key: `runs/${id}/jobs/1-base-1`, buildId: "old:1", starts: 1, resultKey: null, lost: null };
  await world.services.runs.update(id, ({ round }) => {
    round.jobs = { base: job };
  });
  const from = world.cloud.calls.length;
  expect((await s.say("/pullsmith approve")).round.jobs).toEqual({});
  expect(world.cloud.calls.slice(from)).toContainEqual(
    expect.objectContaining({ operation: "StopBuild", input: { id: "old:1" } }),
  );
  expect(pullBody(s)).toContain("Verified");
});

describe("the account's quota", () => {
  test("of one build lets three runs at work take turns", async () => {
    const world = await startWorld({ maxBuilds: 1 });
    onTestFinished(() => world.close());
    await world.setFlags({ max_concurrent: 3 });
    const together = gate();
    const s = await world.scenario({
      config,
      plan: () => (s.turns("plan").length === 3 ? together.open() : together.pass()),
    });
    const issues = ["simple", "medium", "complex"].map((tier) => s.label({ labels: [`tier:${tier}`] }));
    await world.settled();
    expect(await Promise.all(issues.map(s.run))).toMatchObject(
      issues.map(() => ({ state: "ci_pending", strikes: 0 })),
    );
    expect(s.repo.pulls().map(({ body }) => body.includes("Verified"))).toEqual([true, true, true]);
    expect([s.turns().length, world.runningSandboxes()]).toEqual([9, 0]);
  });

  test("of none is waited for, and then named on a pull request that is not verified", async () => {
    const s = await world.scenario({ config });
    const refusal = new ServiceError(
      "AccountLimitExceededException",
      "Cannot have more than 0 builds in queue for the account",
    );
    let asked = 0;
    intercept(({ operation }) => (operation === "StartBuild" && ++asked ? refusal : undefined));
    s.label();
    await expect.poll(() => asked, PATIENT).toBeGreaterThan(2);
    const { id, state } = await s.run();
    expect(state).toBe("verifying");
    await world.services.runs.update(id, ({ round }) => {
      round.quotaWaitSince -= 60_000;
    });
    expect((await s.settle()).state).toBe("ci_pending");
    expect(pullBody(s)).toMatch(/not verified.*quota.*L-9D07B6EF/);
  });
});
