import { describe, expect, test } from "vitest";
import { doing } from "../support/projects.ts";
import { write } from "../support/replies.ts";
import { useWorld } from "../support/world.ts";

const world = useWorld();
const config = { depth: "quick" };

describe("/pullsmith fix", () => {
  test("starts a run on an issue, with its instruction, once, and only with write access", async () => {
    const s = await world.scenario({ config });
    s.repo.openIssue({ title: "Add a file", by: "stranger" });
    expect(await s.say("/pullsmith fix", { by: "triager" })).toBeNull();
    expect(await s.say("/pullsmith fix Call it one.txt.")).toMatchObject({ attempt: 1, state: "ci_pending" });
    expect(s.turns("plan")[0].prompt).toContain("Call it one.txt.");
    expect(s.turns("task")).toHaveLength(1);
  });

  async function upgrade() {
    const s = await world.scenario({ config: { ...config, auto_merge: true } });
    const [by, head] = ["dependabot[bot]", "dependabot/npm/left-pad-2"];
    const push = (text) => s.repo.push({ branch: head, files: { "deps.txt": text }, by, message: "Bump" });
    push("2");
    s.repo.openPull({ title: "Bump left-pad", body: "Release notes.", head, by });
    function ci(conclusion) {
      s.repo.reportCheck({ sha: s.repo.head(head), name: "build", conclusion, log: "pad is not a function" });
      return s.settle();
    }
    return { ...s, head, push, ci };
  }

  test("mends someone else's red pull request with a new commit, and leaves the rest to its author", async () => {
    const s = await upgrade();
    await s.ci("failure");
    await s.say("/pullsmith fix");
    expect(s.turns()).toMatchObject([
      { role: "task", prompt: expect.stringContaining("pad is not a function") },
    ]);
    expect(s.commits(s.head)).toEqual(["Bump", "Make CI pass: build"]);
    await s.ci("success");
    s.repo.review(1, { by: "developer", state: "APPROVED", body: "Mind the release." });
    expect((await s.settle()).state).toBe("approved");
    expect(s.repo.pulls()).toMatchObject([
      { state: "open", body: "Release notes.", labels: ["agentic-processing"] },
    ]);

    s.push("3");
    await s.ci("failure");
    expect([s.turns().length, s.said()[0]]).toEqual([1, expect.stringContaining("It waits for its author.")]);
  });

  test("makes the change that it is given there, and says so when nothing is red", async () => {
    const s = await upgrade();
    await s.say("/pullsmith fix Note the upgrade.");
    expect(s.commits(s.head)).toEqual(["Bump", "Note the upgrade"]);
    await s.say("/pullsmith fix");
    expect([s.turns().length, s.said().at(-1)]).toEqual([
      1,
      expect.stringContaining("No check that a commit can mend"),
    ]);
  });

  test("is heard in a review's thread, with the thread, and in a review's summary", async () => {
    const s = await upgrade();
    const comments = [{ path: "deps.txt", line: 1, body: "Pin it exactly." }];
    const { commentIds } = s.repo.review(1, { by: "stranger", state: "COMMENTED", comments });
    s.repo.reply(1, commentIds[0], "/pullsmith fix", "triager");
    expect(await s.settle()).toBeNull();
    s.repo.reply(1, commentIds[0], "/pullsmith fix", "developer");
    await s.settle();
    expect(s.turns()).toMatchObject([{ prompt: expect.stringContaining("Pin it exactly.") }]);
    expect(s.repo.reviewComments(1).at(-1).body).toContain("Pushed");

    const other = await upgrade();
    other.repo.review(1, { by: "developer", state: "COMMENTED", body: "/pullsmith fix Note the upgrade." });
    await other.settle();
    expect(other.commits(other.head)).toEqual(["Bump", "Note the upgrade"]);
  });

  test("as a review's summary, it covers that review's comments and the red checks", async () => {
    const s = await upgrade();
    const review = (body, comment) =>
      s.repo.review(1, {
        by: "developer",
        state: "COMMENTED",
        body,
        comments: [{ path: "deps.txt", body: comment }],
      });
    review("", "For the author.");
    review("/pullsmith fix", "Pin it exactly.");
    await s.settle();
    expect(s.turns()).toMatchObject([{ prompt: expect.stringContaining("Pin it exactly.") }]);
    s.push("3");
    await s.ci("failure");
    s.repo.review(1, { by: "developer", state: "COMMENTED", body: "/pullsmith fix" });
    await s.settle();
    expect(s.turns().slice(1)).toMatchObject([{ prompt: expect.stringContaining("pad is not a function") }]);
  });

  test("mends an upgrade that changes a workflow, and more files than Pullsmith may", async () => {
    const s = await world.scenario({ config: { ...config, max_files_changed: 2 } });
    const [by, head] = ["renovate[bot]", "renovate/all"];
    const files = { ".github/workflows/ci.yml": "on: push\n", "a.txt": "2", "b.txt": "2", "c.txt": "2" };
    const sha = s.repo.push({ branch: head, files, by, message: "Update all" });
    s.repo.openPull({ title: "Update all", head, by });
    s.repo.reportCheck({ sha, name: "build", conclusion: "failure" });
    expect(await s.say("/pullsmith fix")).toMatchObject({ state: "ci_pending", reason: null });
    expect(s.commits(head)).toEqual(["Update all", "Make CI pass: build"]);
  });

  test("refuses a fork's pull request, and one from the default branch", async () => {
    const s = await world.scenario();
    s.repo.push({ branch: "release", files: { a: "a" }, by: "developer" });
    s.repo.openPull({ title: "Mine", head: "release", by: "stranger", forkFiles: { b: "b" } });
    s.repo.push({ branch: "main", files: { c: "c" }, by: "developer" });
    s.repo.openPull({ title: "Release", head: "main", base: "release", by: "developer" });
    expect([await s.say("/pullsmith fix"), await s.say("/pullsmith fix", { on: 2 })]).toEqual([null, null]);
    expect([...s.said(1), ...s.said(2)]).toEqual([
      expect.stringContaining("a fork"),
      expect.stringContaining("the default branch"),
    ]);
  });
});

test("a mention or a command that no run can take is answered, for those with write access", async () => {
  const s = await world.scenario({ config, spec: { no_change: "It is fine." } });
  s.repo.openIssue({ title: "Add a file", by: "stranger" });
  await s.say("@pullsmith Can you do this?", { by: "stranger" });
  await s.say("@developer Can you do this?");
  expect(s.said()).toEqual([]);
  await s.say("@pullsmith Can you do this?");
  await s.say("/pullsmith status");
  expect(s.said()).toEqual(Array(2).fill(expect.stringContaining("`/pullsmith fix`")));
  expect((await s.say("/pullsmith fix")).state).toBe("no_change");
  await s.say("@pullsmith Look again.");
  expect(s.said().slice(3)).toEqual([expect.stringContaining("`/pullsmith fix`")]);
});

test("a label that is the 71st of 90 deliveries missed overnight starts its run", async () => {
  const s = await world.scenario({ config });
  s.repo.openIssue({ title: "Add a file", by: "maintainer" });
  await s.settle();
  const comeBack = world.github.deliveries.drop();
  for (let n = 1; n <= 90; n++) {
    if (n === 71) s.repo.label(1, "auto-fix", "maintainer");
    else s.repo.reportStatus({ sha: s.repo.head("main"), context: `nightly ${n}`, state: "success" });
  }
  expect(await s.settle()).toBeNull();
  comeBack();
  await world.sweepAndSettle({ redeliver: true });
  expect((await s.run()).state).toBe("ci_pending");
});

test("a label or the config names another base, whose own config does not count", async () => {
  const s = await world.scenario({ config: { ...config, base_branch: "develop" } });
  for (const branch of ["develop", "v1"])
    s.repo.push({ branch, files: { ".github/pullsmith.yml": "approval: always" }, by: "developer" });
  expect((await s.work()).settings.baseBranch).toBe("develop");
  await s.work({ labels: ["base:v1"] });
  expect((await s.work({ labels: ["base:main"] })).settings).not.toHaveProperty("baseBranch");
  expect(s.repo.pulls().map(({ base }) => base)).toEqual(["develop", "v1", "main"]);
  expect(s.repo.log("auto-fix/issue-3", "v1")).toMatchObject([{ parents: [s.repo.head("v1")] }]);
  expect(s.turns("plan")[1].prompt).toContain("starts from v1");
  expect((await s.work({ labels: ["base:v9"] })).reason).toContain("Correct the `base:` label");
});

test("another base is followed by its events, when it is mended and when it conflicts", async () => {
  const s = await world.scenario({ config, tasks: { "conflict-2": doing(write("one.txt", "both")) } });
  const push = (files) => s.repo.push({ branch: "v1", files, by: "developer" });
  function report(branch, conclusion) {
    s.repo.reportCheck({ sha: s.repo.head(branch), name: "build", conclusion });
    return s.settle();
  }
  push({ "base.txt": "broken" });
  await s.work({ labels: ["base:v1"] });
  await report("v1", "failure");
  await report("auto-fix/issue-1", "failure");
  push({ "base.txt": "mended" });
  await s.settle();
  await report("v1", "success");
  expect(s.file("base.txt")).toBe("mended");
  push({ "one.txt": "base\n" });
  await s.settle();
  expect(s.file("one.txt")).toBe("both\n");
});

test("a trusted bot starts one run of an issue, and no other bot any", async () => {
  const s = await world.scenario({
    config: { ...config, trusted_bots: ["scanner[bot]"] },
    spec: { no_change: "It is safe." },
  });
  expect((await s.work({ by: "scanner[bot]" })).audit[0].actor).toBe("scanner[bot]");
  s.repo.label(1, "auto-fix", "scanner[bot]");
  expect([await s.work({ by: "other[bot]" }), (await s.run()).attempt]).toEqual([null, 1]);
});

test("an issue form's label from someone without write access gets one comment", async () => {
  const s = await world.scenario();
  s.repo.openIssue({ title: "Bug", by: "stranger", labels: ["auto-fix"] });
  expect([await s.settle(), s.said()]).toEqual([null, [expect.stringContaining("`/pullsmith fix`")]]);
});

test("installing creates the label, and runs outlive a new installation and a renamed organisation", async () => {
  const s = await world.scenario({ config, repository: { owner: "initech" } });
  world.github.reinstall("initech");
  await world.settled();
  expect(s.repo.labels()).toEqual(["auto-fix"]);

  await s.work();
  world.github.reinstall("initech");
  world.github.renameAccount("initech", "initrode");
  s.repo.reportCheck({ sha: s.repo.head("auto-fix/issue-1"), name: "build", conclusion: "success" });
  expect((await s.settle()).state).toBe("awaiting_review");
});

test("an open pull request that closes the issue is asked about before any model call, and overlaps are named", async () => {
  const s = await world.scenario({ config });
  s.repo.openPull({
    title: "Mine",
    body: "Fixes #2",
    head: "fix",
    by: "stranger",
    forkFiles: { "one.txt": "mine" },
  });
  expect(await s.work()).toMatchObject({ state: "needs_input", reason: expect.stringContaining("#1") });
  expect(s.turns()).toEqual([]);
  expect((await s.say("Go on, that one is stale.", { on: 2 })).state).toBe("ci_pending");
  expect(s.turns("plan")[0].prompt).toContain("that one is stale");
  expect(s.repo.pulls()[1].body).toContain("#1 also changes `one.txt`");
});

test("an open pull request that was linked to the issue by hand is asked about too", async () => {
  const s = await world.scenario({ config });
  for (const head of ["linked", "closed", "unrelated"])
    s.repo.openPull({ title: "Mine", head, by: "stranger", forkFiles: { a: head } });
  const number = s.repo.openIssue({ title: "Add a file", by: "maintainer" });
  for (const pull of [1, 2]) s.repo.linkPull(pull, number);
  s.repo.closePull(2, "maintainer");
  await s.say("/pullsmith fix", { on: number });
  expect([s.said(number)[0], s.turns()]).toEqual([
    expect.stringContaining("close this issue: #1. Should"),
    [],
  ]);
  expect((await s.say("/pullsmith fix", { on: number })).state).toBe("ci_pending");
});

describe("what the issue points to", () => {
  test("is read under the same trust rules, or said not to be", async () => {
    const s = await world.scenario({ config, repository: { private: false } });
    const { repo } = s;
    const sha = repo.push({
      branch: "main",
      files: { "a.js": "CULPRIT\n", ".env": "HIDDEN\n" },
      by: "developer",
    });
    const unmerged = repo.push({ branch: "side", files: { "b.js": "HIDDEN\n" }, by: "developer" });
    repo.openIssue({ title: "Earlier", body: "BACKGROUND", by: "developer" });
    repo.comment(1, "HIDDEN", "stranger");
    repo.openIssue({ title: "HIDDEN", by: "stranger" });
    const log = repo.attach(Buffer.from(`${"noise\n".repeat(9000)}TRACEBACK`), "build.log");
    const zip = repo.attach(Buffer.from("PK\0\0"), "dump.zip");
    const number = repo.openIssue({
      title: "Crash",
      body: `See #1, #2, ${sha.slice(0, 12)}, ${unmerged}, ${log} and ${zip}`,
      by: "stranger",
    });
    repo.react(repo.comment(number, "VOUCHED", "stranger"), "+1", "maintainer");
    repo.react(repo.comment(number, "HIDDEN", "stranger"), "+1", "triager");
    repo.label(number, "auto-fix", "maintainer");
    await s.settle(number);

    const { prompt } = s.turns("plan")[0];
    for (const text of ["CULPRIT", "BACKGROUND", "TRACEBACK", "VOUCHED"]) expect(prompt).toContain(text);
    expect(prompt).not.toContain("HIDDEN");
    expect(s.said(number)[0]).toMatch(
      /Not read\s+- `dump.zip`.*\n- `#2`: its author has no write access.*\n.*not on the base/,
    );
  });

  test("the reporter's answer to a question is read once a maintainer vouches for it, with its log", async () => {
    const s = await world.scenario({
      config,
      repository: { private: false },
      spec: { questions: ["Which version?"] },
    });
    s.repo.openIssue({ title: "Crash", by: "stranger" });
    await s.say("/pullsmith fix");
    expect(s.said()[0]).toContain("👍");
    const log = s.repo.attach(Buffer.from("TRACEBACK"), "build.log");
    const answer = s.repo.comment(1, `VERSION 7, see ${log}`, "stranger");
    s.repo.comment(1, "HIDDEN", "stranger");
    expect((await s.settle()).state).toBe("needs_input");
    s.repo.react(answer, "+1", "maintainer");
    s.rescript({});
    await s.say(`As they say. ${s.repo.attach(Buffer.from("PK\0\0"), "dump.zip")}`);

    for (const { prompt } of [s.turns("plan")[1], s.turns("task")[0]]) {
      expect(prompt).toMatch(/VERSION 7/);
      expect(prompt).toContain("TRACEBACK");
      expect(prompt.match(/As they say|HIDDEN/g)).toEqual(["As they say"]);
    }
    expect(s.said()[0]).toMatch(/Not read\s+- `dump.zip`/);
  });

  test("a private repository's log is out of an App's reach, and the comment says what to do", async () => {
    const s = await world.scenario({ config });
    await s.work({ body: s.repo.attach(Buffer.from("TRACEBACK"), "build.log") });
    expect(s.said()[0]).toMatch(/`build.log`: .*paste its text into a comment/);
    expect(s.turns("plan")[0].prompt).toContain("## build.log\n(This could not be read.");
  });

  test("a reviewer's attachments and commits are read, and one that cannot be is named", async () => {
    const s = await world.scenario({ config, repository: { private: false } });
    await s.work();
    const sha = s.repo.push({ branch: "main", files: { "a.js": "EXAMPLE\n" }, by: "developer" });
    const [log, zip] = [
      s.repo.attach(Buffer.from("TRACEBACK"), "a.log"),
      s.repo.attach(Buffer.from("PK\0"), "a.zip"),
    ];
    s.repo.review(2, {
      by: "developer",
      state: "COMMENTED",
      body: `#1 is not fixed: ${log} ${zip} Do as ${sha} does.`,
    });
    await s.settle();
    expect(s.turns("task")[1].prompt).toMatch(/TRACEBACK[^<]*EXAMPLE/);
    expect(s.turns("task")[1].prompt).not.toContain("## #1");
    expect(s.said()[0]).toMatch(/Not read\s+- `a.zip`/);
  });
});
