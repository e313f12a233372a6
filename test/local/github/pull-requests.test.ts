import { describe, expect, test } from "vitest";
import { CART, FILES, setUp } from "./harness.ts";

const by = "maintainer";

describe("pull requests", () => {
  test("a second one, an empty one and an unsupported draft are refused; a fork's is apart", async () => {
    const { repo, inRepo, propose } = await setUp({}, { allowDrafts: false });
    const fork = repo.openPull({ title: "Mine", head: "fix/cart", by: "stranger", forkFiles: { a: "1" } });
    await propose({ draft: true });
    const open = async (head: string) =>
      (await inRepo("POST /pulls", { title: "Mend", head, base: "main" })).status;
    expect([await open("fix/cart"), await open("acme:fix/cart"), await open("main")]).toEqual([
      201, 422, 422,
    ]);
    expect((await inRepo("GET /pulls?head=acme:fix/cart")).json).toMatchObject([
      { head: { repo: { id: repo.id } } },
    ]);
    expect((await inRepo(`GET /pulls/${fork}`)).json.head.repo.id).not.toBe(repo.id);
  });

  test("mergeability follows the base, and may be unknown at first", async () => {
    const { repo, inRepo, propose } = await setUp({ lazyMergeability: true });
    const { number, sha } = await propose();
    const read = async () => (await inRepo(`GET /pulls/${number}`)).json.mergeable_state;
    expect([await read(), await read()]).toEqual(["unknown", "clean"]);
    repo.push({ branch: "main", files: { [CART]: FILES[CART].replace("one", "1") }, by });
    expect([await read(), await read()]).toEqual(["unknown", "dirty"]);
    expect((await inRepo(`PUT /pulls/${number}/merge`, { sha })).status).toBe(405);
  });

  test.each([
    ["merge", 4],
    ["squash", 3],
    ["rebase", 3],
  ])("a %s joins both sides and closes the issue", async (merge_method, commits) => {
    const { repo, inRepo, propose } = await setUp();
    const [closed, quoted] = [repo.openIssue({ title: "One", by }), repo.openIssue({ title: "Two", by })];
    const { number, sha } = await propose({
      body: `Closes #${closed}, not \`fixes #${quoted}\`; fixes other/repo#${quoted}`,
    });
    repo.push({ branch: "main", files: { [CART]: FILES[CART].replace("five", "FIVE") }, by });
    expect((await inRepo(`PUT /pulls/${number}/merge`, { sha, merge_method })).status).toBe(200);
    expect(repo.readFile("main", CART)).toBe("ONE\ntwo\nthree\nfour\nFIVE\n");
    expect(repo.log("main")).toHaveLength(commits);
    expect([...repo.issues(), ...repo.pulls()].map(({ state }) => state)).toEqual([
      "closed",
      "open",
      "merged",
    ]);
  });

  test("protection demands checks on the head and a writer's approval", async () => {
    const { repo, inRepo, propose } = await setUp();
    repo.protect("main", { requiredChecks: ["test"], requiredApprovals: 1 });
    const { number, sha: first } = await propose();
    repo.reportCheck({ sha: first, name: "test", conclusion: "success" });
    const sha = repo.push({ branch: "fix/cart", files: { more: "x" }, by });
    const merge = (head = sha) => inRepo(`PUT /pulls/${number}/merge`, { sha: head });
    expect((await inRepo("PATCH /git/refs/heads/main", { sha })).status).toBe(422);
    expect((await merge(first)).status).toBe(409);
    expect((await merge()).json.message).toContain("status check");
    for (const conclusion of ["failure", "success"] as const)
      repo.reportCheck({ sha, name: "test", conclusion });
    repo.review(number, { by: "triager", state: "approved" });
    expect((await merge()).json.message).toContain("approving review");
    repo.review(number, { by, state: "approved" });
    expect([(await merge()).status, (await merge()).status]).toEqual([200, 405]);
  });

  test("a review comment quotes its hunk, and only a thread's first comment takes replies", async () => {
    const { repo, inRepo, propose } = await setUp();
    const { number } = await propose();
    const [top] = repo.review(number, {
      by,
      state: "commented",
      comments: [{ path: CART, line: 2, body: "Why?" }],
    }).commentIds;
    const reply = (id?: number) =>
      inRepo(`POST /pulls/${number}/comments/${id}/replies`, { body: "Because" });
    const { json } = await reply(top);
    expect(json).toMatchObject({ in_reply_to_id: top, diff_hunk: "@@ -1,4 +1,4 @@\n-one\n+ONE\n two" });
    expect((await reply(json.id)).status).toBe(422);
    expect(
      (await inRepo(`POST /pulls/${number}/requested_reviewers`, { reviewers: ["stranger"] })).status,
    ).toBe(422);
  });
});
