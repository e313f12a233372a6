import { describe, expect, test } from "vitest";
import { CART, FILES, git, setUp, tarball } from "./harness.ts";

const by = "maintainer";

describe("git data", () => {
  test("is written as git itself would write it", async () => {
    const files = { "a/x": "1", "a.b": "2", a0: "3", "é.txt": "4", run: { mode: "100755", content: "5" } };
    const { repo, inRepo, commit } = await setUp({}, { files });
    const sha = await commit(repo.head(), "a/deep/y", "6");
    await inRepo("PATCH /git/refs/heads%2Fmain", { sha });
    expect(git(repo.gitDir, "fsck", "--strict")).toBe("");
    expect(git(repo.gitDir, "show", "main:a/deep/y", "main:é.txt")).toBe("64");
    expect((await inRepo(`GET /git/commits/${sha}`)).json).toMatchObject({
      author: { name: "pullsmith[bot]" },
      verification: { verified: true },
    });
  });

  test("a tree without a base drops the rest, and bad entries are refused", async () => {
    const { repo, inRepo } = await setUp();
    const tree = (entry: object, base_tree?: string) =>
      inRepo("POST /git/trees", { base_tree, tree: [{ mode: "100644", ...entry }] });
    expect((await tree({ path: "only", content: "x" })).json.tree).toMatchObject([{ path: "only" }]);
    expect((await tree({ path: CART, sha: null }, repo.head())).json.tree).toMatchObject([
      { path: "README.md" },
    ]);
    const bad = [
      { path: "gone", sha: null },
      { path: "x", sha: "1".repeat(40) },
      { path: "x" },
      { path: "../x", content: "x" },
      { path: ".git/x", content: "x" },
    ];
    for (const entry of bad) expect((await tree(entry, repo.head())).status).toBe(422);
  });

  test("refs are made once, move only forwards, and need a first commit", async () => {
    const { github, repo, api, inRepo, commit } = await setUp();
    const [one, two] = [await commit(repo.head(), "a", "1"), await commit(repo.head(), "a", "2")];
    const create = async (name: string) =>
      (await inRepo("POST /git/refs", { ref: `refs/heads/${name}`, sha: one })).status;
    expect([await create("fix"), await create("fix"), await create("fix/sub"), await create("../x")]).toEqual(
      [201, 422, 422, 422],
    );
    const move = async (force: boolean) =>
      (await inRepo("PATCH /git/refs/heads/fix", { sha: two, force })).status;
    expect([await move(false), await move(true)]).toEqual([422, 200]);
    await github.createRepository({ owner: "acme", name: "empty" });
    expect((await api("POST /repos/acme/empty/git/refs", { ref: "refs/heads/main", sha: one })).status).toBe(
      409,
    );
  });

  test("a workflow file cannot be changed, but may come in from the default branch", async () => {
    const path = ".github/workflows/ci.yml";
    const { repo, inRepo, commit, propose } = await setUp({}, { files: { ...FILES, [path]: "old" } });
    const { sha } = await propose();
    const move = async (to: string) => (await inRepo("PATCH /git/refs/heads/fix/cart", { sha: to })).status;
    const changed = await commit(sha, path, "new");
    expect([
      await move(changed),
      (await inRepo("POST /git/refs", { ref: "refs/heads/other", sha: changed })).status,
    ]).toEqual([403, 403]);
    const main = repo.push({ branch: "main", files: { [path]: "new" }, by });
    const merge = await inRepo("POST /git/commits", {
      message: "Merge",
      tree: repo.log(changed)[0]?.tree,
      parents: [sha, main],
    });
    expect(await move(merge.json.sha)).toBe(200);
  });

  test("a long listing is cut, and a tarball obeys .gitattributes", async () => {
    const files = { ...FILES, ".gitattributes": "README.md export-ignore\n" };
    const world = await setUp({ maxTreeEntries: 2 }, { files });
    const list = async (query: string) => (await world.inRepo(`GET /git/trees/main${query}`)).json;
    expect(await list("?recursive=1")).toMatchObject({ truncated: true, tree: { length: 2 } });
    expect(await list("")).toMatchObject({ truncated: false, tree: { length: 3 } });
    const tar = await tarball(world);
    expect(tar).toContain(FILES[CART]);
    expect(tar).not.toContain("# Shop");
  });

  test("a comparison names the merge base and each kind of change", async () => {
    const { repo, inRepo } = await setUp({}, { files: { ...FILES, link: "plain\n" } });
    const base = repo.head();
    const files = {
      "README.md": null,
      "READ ME.md": FILES["README.md"],
      "b.bin": "\0",
      link: { mode: "120000", content: "b.bin" },
      [CART]: "one\n",
    };
    repo.push({ branch: "work", files, by });
    repo.push({ branch: "main", files: { other: "x" }, by });
    expect((await inRepo("GET /compare/main...work")).json).toMatchObject({
      status: "diverged",
      merge_base_commit: { sha: base },
      files: [
        { filename: "READ ME.md", previous_filename: "README.md", status: "renamed" },
        { filename: "b.bin", status: "added", additions: 0 },
        { filename: "link", status: "changed" },
        { filename: CART, status: "modified", additions: 0, deletions: 4 },
      ],
    });
  });
});
