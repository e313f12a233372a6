import { describe, expect, test } from "vitest";
import { doing } from "../../support/projects.ts";
import { blocked, edit, finish, gate, write } from "../../support/replies.ts";
import { useWorld } from "../../support/world.ts";
import { BRANCH, opened, PULL } from "./opened.ts";

const world = useWorld();

describe("review feedback", () => {
  const comment = (body) => ({ comments: [{ path: "one.txt", line: 1, body }] });

  test("two comments that arrive together are handled in turn, on the same branch, and answered in their threads", async () => {
    const first = gate();
    const s = await opened(world, {
      tasks: {
        "review-2-1": () =>
          first.pass().then(() => [edit("one.txt", "one", "one first"), finish("Added first.")]),
        "review-3-1": [finish("Noted.")],
        "review-3-2": [edit("one.txt", "one", "second one"), finish("Added second.")],
      },
    });
    s.repo.review(PULL, {
      by: "stranger",
      state: "CHANGES_REQUESTED",
      body: "STRANGER",
      ...comment("STRANGER"),
    });
    const a = s.repo.review(PULL, { by: "developer", state: "COMMENTED", ...comment("Say first.") });
    await first.reached;
    const b = s.repo.review(PULL, {
      by: "maintainer",
      state: "CHANGES_REQUESTED",
      body: "Nearly.",
      ...comment("Say second."),
    });
    first.open();
    expect((await s.settle()).state).toBe("ci_pending");

    expect(s.file("one.txt")).toBe("second one first\n");
    expect(s.repo.pulls()).toHaveLength(1);
    expect(s.repo.reviewComments(PULL).filter(({ replyTo }) => replyTo)).toMatchObject([
      { replyTo: a.commentIds[0], body: expect.stringContaining("Added first.") },
      { replyTo: b.commentIds[0], body: expect.stringContaining("Added second.") },
    ]);
    expect(s.turns("review")).toHaveLength(3);
    expect(JSON.stringify(s.turns())).not.toContain("STRANGER");
  });

  test("a thread of three million characters makes a bounded prompt, and a question gets an answer without a commit", async () => {
    const s = await opened(world, { tasks: { "review-2-1": [finish("Because it is the first.")] } });
    const comments = Array.from({ length: 50 }, () => ({
      path: "one.txt",
      line: 1,
      body: "Why? ".repeat(12_000),
    }));
    expect((await s.review("COMMENTED", { comments })).state).toBe("ci_pending");
    expect(s.turns("task")[1].prompt.length).toBeLessThan(50_000);
    expect(s.commits()).toHaveLength(1);
    expect(s.repo.reviewComments(PULL).at(-1).body).toMatch(
      /Because it is the first[\s\S]*Nothing was changed/,
    );
  });

  test("feedback that a round could not meet joins the next round, and past fifty comments none is lost", async () => {
    const s = await opened(world, {
      config: { depth: "quick" },
      tasks: { "review-2-1": [blocked("Unclear.")] },
    });
    expect((await s.review("COMMENTED", comment("Remark 0."))).state).toBe("needs_human");
    const comments = Array.from({ length: 52 }, (_, n) => ({
      path: "one.txt",
      line: 1,
      body: `Remark ${n + 1}.`,
    }));
    expect((await s.review("COMMENTED", { comments })).state).toBe("ci_pending");
    const asked = s.turns("task").filter(({ taskId }) => /^review-[34]/.test(taskId));
    expect(new Set(asked.flatMap(({ prompt }) => prompt.match(/Remark \d+\./g))).size).toBe(53);
    expect(s.repo.reviewComments(PULL).filter(({ replyTo }) => replyTo)).toHaveLength(53);
  });

  test.each([
    ["other lines are merged with", { "list.txt": "A\nb\nc\nd\ne\n" }, "A\nb\nc\nd\nE\n"],
    ["the same lines are the new start of", { "list.txt": "a\nb\nc\nd\nmine\n" }, "a\nb\nc\nd\nminE\n"],
  ])("a person's push meanwhile is never lost: %s the follow-up", async (_, files, text) => {
    let theirs = "";
    const s = await opened(world, {
      files: { "list.txt": "a\nb\nc\nd\ne\n" },
      tasks: {
        "review-2-1"() {
          theirs = s.push(files);
          return doing(edit("list.txt", "e", "E"));
        },
        "review-3-1": doing(edit("list.txt", "e", "E")),
      },
    });
    expect((await s.review("CHANGES_REQUESTED", { body: "Shout the last." })).state).toBe("ci_pending");
    expect(s.file("list.txt")).toBe(text);
    expect(s.repo.log(BRANCH, "main").map(({ sha }) => sha)).toContain(theirs);
  });
});

describe("a moving base", () => {
  test("a conflict is resolved in a merge commit, keeping everyone's work, twice at most", async () => {
    const resolve = (text) => doing(write("one.txt", text));
    const s = await opened(world, {
      config: { depth: "quick" },
      tasks: {
        "conflict-2": doing(),
        "repair-1": resolve("one and base"),
        "conflict-3": resolve("all three"),
      },
    });
    const theirs = s.push({ "theirs.txt": "kept" });
    const base = s.push({ "one.txt": "base\n", "base.txt": "new" }, "main");
    expect((await s.settle()).state).toBe("ci_pending");
    expect(s.turns("task")[2].prompt).toContain("Conflict markers are left");
    expect(["one.txt", "theirs.txt", "base.txt"].map((path) => s.file(path))).toEqual([
      "one and base\n",
      "kept",
      "new",
    ]);
    expect(s.repo.log(BRANCH, "main")[0].parents).toEqual([theirs, base]);

    s.push({ "one.txt": "base again\n" }, "main");
    await s.settle();
    expect(s.file("one.txt")).toBe("all three\n");
    s.push({ "one.txt": "and again\n" }, "main");
    expect(await s.settle()).toMatchObject({
      state: "needs_human",
      reason: expect.stringContaining("twice"),
    });
  });
});
