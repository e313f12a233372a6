import { describe, expect, it } from "vitest";
import { syncBoard } from "../../../shared/github/board.ts";
import { acknowledge, ensureComment, ensureThreadReply } from "../../../shared/github/comments.ts";
import { createCommits, ensureBranch } from "../../../shared/github/commits.ts";
import { ensureLabels, ensureRoutineIssue } from "../../../shared/github/issues.ts";
import {
  ensurePullRequest,
  mergePullRequest,
  requestReview,
  updatePullRequest,
} from "../../../shared/github/pulls.ts";
import { pullFrom, type Scene, useGitHub } from "./fixture.ts";

const setUp = useGitHub();

describe("a whole run's writes", () => {
  async function run({ github, app, remote, openIssue }: Scene, gate?: (kind: string) => Promise<void>) {
    const repo = app.repository(remote.ref, gate);
    const number = openIssue();
    remote.label(number, "Auto-Fix", "writer");
    await acknowledge(repo, remote.comment(number, "/pullsmith status", "writer"));
    await ensureLabels(repo, number, { add: ["agentic-processing"], remove: ["auto-fix"] });
    const knownId = await ensureComment(repo, number, { marker: "progress", body: "Working" });
    await ensureComment(repo, number, { marker: "progress", body: "Done", knownId });
    await ensureRoutineIssue(repo, {
      marker: "tidy",
      firing: "noon",
      title: "Tidy",
      body: "",
      label: "auto-fix",
    });

    const commit = (parent: string, text: string) =>
      createCommits(repo, {
        parent,
        commits: [
          {
            message: "Edit",
            changes: [{ kind: "write", path: "a", mode: "100644", content: Buffer.from(text) }],
          },
        ],
      });
    const first = await commit(remote.head(), "one");
    expect(await ensureBranch(repo, "auto-fix/issue-1", first, "create")).toBe("ok");
    const pull = await ensurePullRequest(repo, { ...pullFrom("auto-fix/issue-1"), draft: true });
    await requestReview(repo, pull.number, "writer");
    const sha = await commit(first, "binary\0");
    expect(await ensureBranch(repo, "auto-fix/issue-1", sha, "advance")).toBe("ok");
    await updatePullRequest(repo, pull.number, { body: "New", ready: true });
    const comments = [{ path: "a", body: "Why?" }];
    const [commentId = 0] = remote.review(pull.number, {
      by: "writer",
      state: "commented",
      comments,
    }).commentIds;
    await ensureThreadReply(repo, pull.number, { commentId, marker: "reply", body: "Because" });
    const board = github.createBoard({ owner: "acme" });
    await syncBoard(repo, {
      url: board.url,
      contentIds: [pull.nodeId],
      known: {},
      status: ["Done"],
      fields: [],
    });
    expect(await mergePullRequest(repo, pull.number, { sha, method: "merge" })).toEqual({ kind: "merged" });

    expect(remote.issues().map(({ title, labels }) => [title, labels])).toEqual([
      ["Title", ["agentic-processing"]],
      ["Tidy", ["Auto-Fix"]],
    ]);
    expect(remote.comments(number)).toMatchObject([
      { reactions: ["eyes"] },
      { body: "<!-- progress -->\nDone" },
    ]);
    expect(remote.pulls()).toMatchObject([{ state: "merged", body: "New", draft: false, headSha: sha }]);
    expect(remote.reviewComments(pull.number)).toHaveLength(2);
    expect(board.items()).toMatchObject([{ status: "Done" }]);
  }

  // Every request of the run meets the fault once, so one run covers each of them.
  it.each(["lose-answer", "disconnect", { status: 500 }] as const)(
    "each have one result after %j",
    async (fault) => {
      const scene = await setUp();
      const failed = new Set<string>();
      scene.fail(
        ({ method, path, body }) => {
          const key = JSON.stringify([method, path, body]);
          return !failed.has(key) && Boolean(failed.add(key));
        },
        fault,
        Infinity,
      );
      await run(scene);
      expect(failed.size).toBeGreaterThan(30);
    },
  );

  it("each ask the gate first, by kind", async () => {
    const scene = await setUp();
    const kinds: string[] = [];
    await run(scene, async (kind) => {
      expect(scene.writes()).toHaveLength(kinds.length);
      kinds.push(kind);
    });
    const routesOf = (kind: string) =>
      new Set(
        scene.writes().flatMap(({ route }, index) => (kinds[index] === kind ? route?.split("/").at(-1) : [])),
      );
    expect(kinds).toHaveLength(scene.writes().length);
    expect([...routesOf("report")].join(" ")).toBe(
      "reactions labels {name} comments {comment_id} issues replies graphql",
    );
    expect([...routesOf("code")].join(" ")).toBe(
      "trees commits refs pulls requested_reviewers blobs {ref} {pull_number} graphql merge",
    );
  });

  it("stop at the gate's refusal, resends included, and pass it on as it is", async () => {
    const { github, app, remote, openIssue, fail, writes } = await setUp();
    const refusal = new Error("The lease has ended.");
    let asked = 0;
    const repo = app.repository(remote.ref, async () => {
      if (asked++ > 0) throw refusal;
    });
    const number = openIssue();
    fail(/labels/, { status: 500 });
    await expect(ensureLabels(repo, number, { add: ["late"] })).rejects.toBe(refusal);
    await expect(requestReview(repo, number, "writer")).rejects.toBe(refusal);
    const { url } = github.createBoard({ owner: "acme" });
    const update = { url, contentIds: [remote.issue(number).nodeId], known: {}, status: [], fields: [] };
    await expect(syncBoard(repo, update)).rejects.toBe(refusal);
    expect(writes()).toHaveLength(1);
  });
});
