import { execFileSync } from "node:child_process";
import { appendFileSync, mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cleanGitEnvironment } from "../../../local/github/git/run-git.ts";
import { commitBase } from "../../../shared/sandbox/runner/git.ts";
import { tempDir, writeFiles } from "../../support/temp-dir.ts";

const SOURCE = { branch: "trunk", origin: "https://github.com/acme/shop" };

function gitIn(dir: string, env = {}) {
  const options = { env: { ...cleanGitEnvironment(), ...env }, encoding: "utf8" } as const;
  return (...args: string[]) => execFileSync("git", ["-C", dir, ...args], options).trim();
}

/** Git finds no fault, sees no change without refreshing its index, and would have made the same tree. */
function expectAsGitWould(dir: string) {
  const git = gitIn(dir);
  git("fsck", "--strict", "--full");
  expect(git("diff-files", "--name-only")).toBe("");
  expect(git("diff-index", "--cached", "--name-only", "HEAD")).toBe("");
  const afresh = gitIn(dir, { GIT_INDEX_FILE: join(tempDir(), "index") });
  afresh("add", "--all", "--force");
  expect(git("rev-parse", "HEAD^{tree}")).toBe(afresh("write-tree"));
}

test("odd names, modes and sizes are committed as git would commit them", async () => {
  const sizes = [0, 15, 16, 2047, 2048, 65_535, 65_536, 300_000];
  const dir = writeFiles(tempDir(), {
    ...Object.fromEntries(sizes.map((size) => [`sizes/${size}`, "x".repeat(size)])),
    ...Object.fromEntries(Array.from({ length: 9 }, (_, length) => [`n${"n".repeat(length)}`, "twin"])),
    // A folder sorts as though a slash followed it, and by bytes rather than by UTF-16 units.
    ...{ "a/b": "1", "a-b": "2", "a.b": "3", a0: "4", "\u{1F600}": "5", "\uFF5E": "6", "new\nline": "7" },
    ...{ ".gitignore": "ignored\n", ignored: "kept", "run.sh": "#!/bin/sh", "same/b": "1" },
    ...{ "to-folder": { link: "a" }, dangling: { link: "/nowhere" } },
  });
  writeFileSync(join(dir, "highest bytes"), Buffer.alloc(100_000, 0xff));
  mkdirSync(join(dir, "submodule/empty"), { recursive: true });
  await commitBase(dir, SOURCE);
  expectAsGitWould(dir);
});

test("a later edit shows in a diff, and the history can be cloned and added to", async () => {
  const dir = writeFiles(tempDir(), { "a.txt": "one\n" });
  await commitBase(dir, SOURCE);
  appendFileSync(join(dir, "a.txt"), "two\n");
  const git = gitIn(dir);
  expect(git("diff")).toContain(" one\n+two");
  git("-c", "user.name=Check", "-c", "user.email=check@localhost", "commit", "--all", "--message=Two");
  const clone = gitIn(tempDir());
  clone("clone", "--quiet", "--no-local", dir, ".");
  expect(clone("log", "--format=%s")).toBe("Two\nSnapshot");
});

test("an empty repository gets a commit too", async () => {
  const dir = tempDir();
  await commitBase(dir, SOURCE);
  expectAsGitWould(dir);
});

test("large files are tracked, and the repository's attributes convert nothing", async () => {
  const dir = writeFiles(tempDir(), {
    ".gitattributes": "*.txt text ident\n",
    "a.txt": "$Id: 1 $\r\n",
    large: "",
  });
  truncateSync(join(dir, "large"), 17 * 1024 ** 2);
  await commitBase(dir, SOURCE);
  const git = gitIn(dir);
  git("fsck", "--strict", "--full");
  expect(git("cat-file", "-s", "HEAD:large")).toBe(String(17 * 1024 ** 2));
  expect(git("rev-parse", "HEAD:a.txt")).toBe(git("hash-object", "--no-filters", "a.txt"));
});
