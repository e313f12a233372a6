import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { tempDir } from "../../support/temp-dir.ts";
import { CART, FILES, git, setUp, tarball } from "./harness.ts";

const by = "maintainer";

describe("a borrowed clone", () => {
  const fingerprint = (dir: string) =>
    readdirSync(dir, { recursive: true, encoding: "utf8" }).map((path) => [
      path,
      statSync(join(dir, path)).mtimeMs,
    ]);

  test("may be a detached worktree of a shallow clone, is never written to, and the user's git settings have no say", async () => {
    const origin = (await setUp()).repo;
    const head = origin.push({ branch: "main", files: { more: "x" }, by });
    const root = tempDir("clones");
    git(root, "clone", "--depth=1", `file://${origin.gitDir}`, "shallow");
    git(join(root, "shallow"), "worktree", "add", "--detach", "../tree");
    mkdirSync(join(root, "git"));
    writeFileSync(join(root, "git/attributes"), "* export-ignore\n");
    writeFileSync(join(root, ".gitconfig"), "[core]\nautocrlf = true\n");
    const settings = {
      HOME: root,
      XDG_CONFIG_HOME: root,
      GIT_DIR: origin.gitDir,
      GIT_OBJECT_DIRECTORY: join(root, "git"),
    };
    for (const [name, value] of Object.entries(settings)) vi.stubEnv(name, value);
    onTestFinished(() => void vi.unstubAllEnvs());
    const before = fingerprint(root);

    const world = await setUp(
      {},
      { files: undefined, fromClone: { dir: join(root, "tree/src"), rev: "HEAD" } },
    );
    expect(world.repo.log("main")).toMatchObject([{ sha: head }]);
    expect(await tarball(world)).toContain(FILES[CART]);
    const { number } = await world.propose();
    world.repo.push({ branch: "main", files: { "README.md": null }, by });
    world.repo.merge(number, by);
    expect(world.repo.readFile("main", CART)).toMatch(/^ONE/);
    expect(fingerprint(root)).toEqual(before);
  });

  test("serves many blobs at once, large and missing ones among them", async () => {
    const files = { small: "a\n", large: "0123456789".repeat(30_000), empty: "" };
    const dir = (await setUp({}, { files })).repo.gitDir;
    const { inRepo } = await setUp({}, { files: undefined, fromClone: { dir } });
    const oids = git(dir, "rev-parse", "main:small", "main:large", "main:empty").split("\n");
    const answers = await Promise.all(
      ["1".repeat(40), ...oids].map((oid) => inRepo(`GET /git/blobs/${oid}`)),
    );
    expect(answers.map(({ json }) => json.message ?? atob(json.content))).toEqual([
      "Not Found",
      ...Object.values(files),
    ]);
  });

  test("must be a repository with a commit", async () => {
    const { github } = await setUp();
    const dir = tempDir("plain");
    const borrow = () => github.createRepository({ owner: "acme", name: "borrowed", fromClone: { dir } });
    await expect(borrow()).rejects.toMatchObject({
      name: "InputError",
      message: expect.stringContaining("as a git repository"),
    });
    git(dir, "init");
    await expect(borrow()).rejects.toMatchObject({
      name: "InputError",
      message: expect.stringContaining("has no commit"),
    });
    expect(github.repository("acme/borrowed")).toBeUndefined();
  });
});
