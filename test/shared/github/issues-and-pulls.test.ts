import { describe, expect, it } from "vitest";
import { isAttachment } from "../../../shared/github/attachment-hosts.ts";
import { readCi } from "../../../shared/github/ci.ts";
import { readCiDetails } from "../../../shared/github/ci-details.ts";
import { ensureComment, ensureThreadReply } from "../../../shared/github/comments.ts";
import { fetchIssueImages } from "../../../shared/github/images.ts";
import {
  ensureLabels,
  ensureRoutineIssue,
  readIssue,
  trustedComments,
} from "../../../shared/github/issues.ts";
import {
  countOpenPullRequests,
  ensurePullRequest,
  mergePullRequest,
  readPullRequest,
  requestReview,
  updatePullRequest,
} from "../../../shared/github/pulls.ts";
import { readReviews } from "../../../shared/github/reviews.ts";
import { pullFrom, useGitHub } from "./fixture.ts";

let aheadMs = 0;
const now = () => Date.now() + aheadMs;
// Pages of three make every list here span several.
const setUp = useGitHub({ maxPageSize: 3, now });
const BRANCH = "auto-fix/issue-1";

async function withPull() {
  const scene = await setUp();
  const sha = scene.push(BRANCH);
  const { number } = await ensurePullRequest(scene.repo, pullFrom(BRANCH));
  return { ...scene, sha, number };
}

describe("issues", () => {
  it("reads a null body as empty, and a missing issue as null", async () => {
    const { repo, openIssue, number } = await withPull();
    expect(await readIssue(repo, openIssue(null))).toMatchObject({
      body: "",
      state: "open",
      isPullRequest: false,
    });
    expect(await readIssue(repo, number)).toMatchObject({ isPullRequest: true });
    expect(await readIssue(repo, 99)).toBeNull();
  });

  it("trusts only writers' comments that have not changed since", async () => {
    const { github, repo, remote, openIssue, requests } = await setUp();
    const number = openIssue();
    remote.setRole("leaver", "write");
    for (const by of ["stranger", "writer", "triager", "leaver", "other[bot]", "stranger"])
      remote.comment(number, by, by);
    const edited = remote.comment(number, "Harmless", "writer");
    github.deleteAccount("leaver");
    const before = new Date(now()).toISOString();
    aheadMs += 2_000;
    remote.editComment(edited, "Changed", "writer");
    remote.comment(number, "Late", "writer");
    expect(await trustedComments(repo, number, { before })).toEqual([
      { id: expect.any(Number), author: "writer", body: "writer" },
    ]);
    expect(requests(/permission/)).toHaveLength(3);
  });

  it("keeps the end of a long thread, and no hidden text that lost its end to the cut", async () => {
    const { repo, remote, openIssue } = await setUp();
    const number = openIssue();
    for (let index = 0; index < 22; index++)
      remote.comment(number, `${index} <!-- ${"x".repeat(60_000)} -->`, "writer");
    const comments = await trustedComments(repo, number, { before: new Date(now()).toISOString() });
    expect(comments).toHaveLength(20);
    expect(comments.at(-1)?.body).toBe("21 \n[cut for length]");
  });

  it("writes no label that differs in letter case alone", async () => {
    const { repo, remote, openIssue, writes } = await setUp();
    const number = openIssue();
    for (const name of ["Needs-Human", "tier:simple/x"]) remote.label(number, name, "writer");
    await ensureLabels(repo, number, { add: ["needs-human"], remove: ["auto-fix"] });
    expect(writes()).toEqual([]);
    await ensureLabels(repo, number, { remove: ["TIER:simple/x"] });
    expect(remote.issue(number).labels).toEqual(["Needs-Human"]);
  });

  it("opens one issue a firing, and none while the last is open", async () => {
    const { repo, remote, openIssue } = await setUp();
    const fire = (firing: string, marker = "tidy") =>
      ensureRoutineIssue(repo, { marker, firing, title: "Tidy", body: "Please", label: "auto-fix" });
    openIssue("<!-- tidy -->\nForged");
    const { number, kind } = await fire("2030-01-01T00:00:00Z");
    expect(kind).toBe("opened");
    expect(await fire("2030-01-02T00:00:00Z")).toMatchObject({ kind: "exists", number, ofThisFiring: false });
    expect(await fire("2030-01-02T00:00:00Z", "tidy-more")).toMatchObject({ kind: "opened" });
    remote.closeIssue(number, "writer");
    expect(await fire("2030-01-01T00:00:00Z")).toMatchObject({ kind: "exists", number, ofThisFiring: true });
    expect(await fire("2030-01-03T00:00:00Z")).toMatchObject({ kind: "opened", labels: ["auto-fix"] });
  });
});

describe("comments", () => {
  const comment = { marker: "<!-- progress -->", body: "Working" };

  it("finds ours past forged ones, edits it only when it differs, and replaces a deleted one", async () => {
    const { repo, remote, openIssue, writes } = await setUp();
    const number = openIssue();
    for (let index = 0; index < 4; index++) remote.comment(number, "<!-- progress -->\nForged", "stranger");
    const id = await ensureComment(repo, number, comment);
    expect(await ensureComment(repo, number, comment)).toBe(id);
    expect(writes()).toHaveLength(1);
    expect(await ensureComment(repo, number, { ...comment, body: "Done" })).toBe(id);
    expect(remote.comments(number).at(-1)).toMatchObject({ id, body: "<!-- progress -->\nDone" });

    remote.deleteComment(id, "maintainer");
    expect(await ensureComment(repo, number, { ...comment, knownId: id })).not.toBe(id);
    expect(remote.comments(number)).toHaveLength(5);
  });

  it.each([500, 403, 409])("does not take a look-up that fails with %i for no", async (status) => {
    const { repo, openIssue, fail, writes } = await setUp();
    fail(/^GET .*comments$/, { status }, Infinity);
    await expect(ensureComment(repo, openIssue(), comment)).rejects.toThrow(String(status));
    expect(writes()).toEqual([]);
  });

  it("gives up on a write that keeps failing, having looked before each try", async () => {
    const { repo, openIssue, fail, requests } = await setUp({}, { patience: { attempts: 2 } });
    fail(/^POST .*comments$/, { status: 502 }, Infinity);
    await expect(ensureComment(repo, openIssue(), comment)).rejects.toThrow("502");
    expect(requests(/comments$/).map(({ method }) => method)).toEqual(["GET", "POST", "GET", "POST", "GET"]);
  });
});

describe("images", () => {
  function png(height: number, size = 24) {
    const bytes = Buffer.alloc(size);
    bytes.write("\x89PNG\r\n\x1a\n", "latin1");
    bytes.writeUInt32BE(height, 20);
    return bytes;
  }

  it.each([true, false])("are told by their bytes, in a repository with private: %s", async (isPrivate) => {
    const { repo, remote, openIssue } = await setUp({ private: isPrivate });
    const jpeg = Buffer.from("\xff\xd8\xff\xe0", "latin1");
    const unusable = [Buffer.from("<svg/>"), png(9_000), png(1, 3_750_001)];
    const body = [png(1), ...unusable].map((bytes) => `![shot](${remote.attach(bytes)})`).join("\n");
    const reply = `<img src="${remote.attach(jpeg)}">`;
    const number = openIssue(body);
    remote.comment(number, reply, "writer");
    remote.comment(number, remote.attach(png(2)), "stranger");
    expect(await fetchIssueImages(repo, number, `${body}\n${reply}`)).toEqual([
      { mediaType: "image/png", bytes: png(1) },
      { mediaType: "image/jpeg", bytes: jpeg },
    ]);
  });

  it("are not fetched from elsewhere, by link or by redirect", async () => {
    const { github, repo, remote, openIssue, fail, requests } = await setUp();
    const elsewhere = `${github.url}/app/hook/config`;
    const body = `![](${elsewhere}) ![](${remote.attach(png(1))})`;
    fail(/user-attachments/, { status: 302, headers: { location: elsewhere } });
    expect(await fetchIssueImages(repo, openIssue(body), body)).toEqual([]);
    expect(requests(/hook/)).toEqual([]);
  });

  it.each([
    ["https://github.com/user-attachments/assets/1a", true],
    ["https://github.com/acme/site/assets/12/1a", true],
    ["https://private-user-images.githubusercontent.com/1/a.png?jwt=x", true],
    ["https://github.com/acme/site/raw/main/a.png", false],
    ["http://github.com/user-attachments/assets/1a", false],
    ["https://github.com.example/user-attachments/assets/1a", false],
    ["https://user-images.githubusercontent.com:8443/1/a.png", false],
  ])("count %s as an attachment: %s", (url, expected) => {
    expect(isAttachment(new URL(url), "https://api.github.com")).toBe(expected);
  });
});

describe("pull requests", () => {
  it("does not take a fork's branch of the same name for ours", async () => {
    const { repo, remote, push } = await setUp();
    const fork = remote.openPull({ by: "stranger", head: BRANCH, title: "Mine", forkFiles: { b: "b" } });
    expect(await countOpenPullRequests(repo, "auto-fix/")).toBe(0);
    push(BRANCH);
    const ours = await ensurePullRequest(repo, pullFrom(BRANCH));
    expect(ours.number).not.toBe(fork);
    expect(await ensurePullRequest(repo, pullFrom(BRANCH))).toEqual(ours);
    expect(await countOpenPullRequests(repo, "auto-fix/")).toBe(1);
  });

  it("opens a normal one where drafts are refused, and one for two callers at once", async () => {
    const { repo, remote, push } = await setUp({ allowDrafts: false });
    push(BRANCH);
    const open = () => ensurePullRequest(repo, { ...pullFrom(BRANCH), draft: true });
    expect(await Promise.all([open(), open()])).toMatchObject([{ draft: false }, { draft: false }]);
    expect(remote.pulls()).toHaveLength(1);
  });

  it("leaves closed what a person closed, unless another run asks", async () => {
    const { repo, remote, push } = await setUp();
    push(BRANCH);
    const open = async (marker: string) =>
      (await ensurePullRequest(repo, { ...pullFrom(BRANCH), marker })).number;
    const number = await open("run 1");
    remote.closePull(number, "writer");
    expect(await open("run 1")).toBe(number);
    expect(await open("run 2")).not.toBe(number);
  });

  it("writes nothing that is so already, and bears a refused review request", async () => {
    const { repo, number, writes } = await withPull();
    await updatePullRequest(repo, number, { body: "Why", ready: true });
    expect(writes()).toHaveLength(1);
    expect(await requestReview(repo, number, "stranger")).toBe(false);
  });

  it("merges only the head that it was given", async () => {
    const { github, repo, remote, number, sha, push } = await withPull();
    const head = push(BRANCH, "newer");
    expect(await mergePullRequest(repo, number, { sha, method: "squash" })).toMatchObject({
      kind: "refused",
    });
    expect(await readPullRequest(repo, number)).toMatchObject({
      state: "open",
      headSha: head,
      mergeSha: null,
    });
    await mergePullRequest(repo, number, { sha: head, method: "squash" });
    expect(await readPullRequest(repo, number)).toMatchObject({
      state: "merged",
      mergedBy: github.botLogin,
      mergeSha: remote.head(),
    });
  });
});

describe("reviews", () => {
  it("gives each writer's latest verdict", async () => {
    const { repo, remote, number, sha } = await withPull();
    remote.review(number, { by: "writer", state: "changes_requested", body: "Withdrawn" });
    remote.review(number, { by: "writer", state: "approved" });
    remote.review(number, { by: "writer", state: "commented", body: "Nice" });
    remote.review(number, { by: "stranger", state: "approved" });
    remote.review(number, { by: "triager", state: "changes_requested", body: "Untrusted" });
    const { id } = remote.review(number, {
      by: "maintainer",
      state: "changes_requested",
      body: "Add a test",
    });
    expect(await readReviews(repo, number)).toEqual({
      approvals: [{ author: "writer", commitSha: sha }],
      changesRequestedBy: ["maintainer"],
      feedback: [{ key: `review:${id}`, author: "maintainer", body: "Add a test", at: expect.any(String) }],
    });
    remote.dismissReview(number, id, "writer");
    expect(await readReviews(repo, number)).toMatchObject({ changesRequestedBy: [], feedback: [] });
  });

  it("bounds a thread of three million characters, and answers it once", async () => {
    const { repo, remote, number } = await withPull();
    const comments = [{ path: "a.txt", line: 1, body: "First" }];
    const [top = 0] = remote.review(number, { by: "writer", state: "commented", comments }).commentIds;
    for (let index = 0; index < 51; index++) remote.reply(number, top, "x".repeat(60_000), "writer");
    remote.reply(number, top, "Untrusted", "stranger");
    const reply = { commentId: top, marker: "round 1", body: "Done" };
    expect(await ensureThreadReply(repo, number, reply)).toBe(await ensureThreadReply(repo, number, reply));

    const { feedback } = await readReviews(repo, number);
    expect(JSON.stringify(feedback).length).toBeLessThan(250_000);
    expect(feedback.at(-1)).toMatchObject({ author: "writer", path: "a.txt", line: 1, threadId: top });
  });
});

describe("CI", () => {
  it("goes from none through pending to failed, and to passed on a re-run", async () => {
    const { repo, remote } = await setUp();
    const sha = remote.head();
    const status = async () => (await readCi(repo, sha)).status;
    expect(await status()).toBe("none");
    remote.reportCheck({ sha, name: "test", conclusion: "failure" });
    for (const conclusion of ["success", "neutral", "skipped"] as const) {
      remote.reportCheck({ sha, name: conclusion, conclusion });
    }
    remote.reportStatus({ sha, context: "deploy", state: "pending" });
    expect(await status()).toBe("pending");
    remote.reportStatus({ sha, context: "deploy", state: "error" });
    expect(await readCi(repo, sha)).toMatchObject({
      status: "failed",
      failures: [{ name: "test" }, { name: "deploy" }],
    });
    remote.reportStatus({ sha, context: "deploy", state: "success" });
    remote.reportCheck({ sha, name: "test", conclusion: "success" });
    expect(await status()).toBe("passed");
  });

  it.each([
    ["failure", "failed"],
    ["cancelled", "passed"],
  ])("takes a %s beside a newer success of the same name as %s", async (conclusion, status) => {
    const { repo, remote, fail } = await setUp();
    const run = { name: "test", status: "completed", html_url: null, app: null, output: {} };
    const check_runs = [
      { ...run, id: 1, conclusion },
      { ...run, id: 2, conclusion: "success" },
    ];
    fail(/check-runs/, { status: 200, body: { total_count: 2, check_runs } });
    expect(await readCi(repo, remote.head())).toMatchObject({ status });
  });

  it("gives annotations and the log up to its last error, and does without a log that is gone", async () => {
    const { repo, remote } = await setUp();
    const sha = remote.head();
    const log = `${"noise\n".repeat(20_000)}\u001b[31mexpected 2\u001b[0m\n##[error]Exit code 1\nPost job cleanup.`;
    const annotations = [{ path: "a.ts", line: 3, message: "Wrong sum" }];
    remote.reportCheck({ sha, name: "test", conclusion: "failure", log, annotations });
    remote.reportCheck({ sha, name: "lint", conclusion: "timed_out" });
    const [lint, test] = await readCiDetails(repo, (await readCi(repo, sha)).failures);
    expect(lint).toEqual({ name: "lint", text: expect.stringContaining("timed_out") });
    expect(test?.text).toContain("a.ts:3: failure: Wrong sum");
    expect(test?.text).toMatch(/\nnoise\nexpected 2\n##\[error]Exit code 1$/);
    expect(test?.text.length).toBeLessThan(13_000);
  });
});
