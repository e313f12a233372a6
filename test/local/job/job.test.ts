import { expect, onTestFinished, test } from "vitest";
import { startGitHub } from "../../../local/github/server.ts";
import { deliverBranch, openClone } from "../../../local/job/clone.ts";
import { MAINTAINER, postJob } from "../../../local/job/job.ts";
import { git, localProject } from "../../support/command-line.ts";
import { tempDir } from "../../support/temp-dir.ts";

async function post(dir: string, labels: string[] = []) {
  const github = await startGitHub({ dir: tempDir("github") });
  onTestFinished(() => github.close());
  const clone = openClone(dir);
  return { clone, ...(await postJob(github, { clone, issue: { title: "Add a file", body: "", labels } })) };
}

test("labels that GitHub would refuse are left off the issue", async () => {
  const { repo, number } = await post((await localProject()).repo, ["bug", "", " ", "x".repeat(51)]);
  expect(repo.issue(number).labels).toEqual(["bug"]);
});

test("the work is delivered under another name when a branch lies below its own", async () => {
  const { repo: dir } = await localProject();
  git(dir, "branch", "auto-fix/issue-1/mine");
  const { clone, repo, number } = await post(dir);
  const branch = `auto-fix/issue-${number}`;
  const sha = repo.push({ branch, files: { "one.txt": "one" }, by: MAINTAINER });
  const name = deliverBranch(clone, { gitDir: repo.gitDir, branch, sha, issue: number });
  expect(git(dir, "rev-parse", name, "auto-fix/issue-1/mine")).toBe(`${sha}\n${clone.head}`);
});
