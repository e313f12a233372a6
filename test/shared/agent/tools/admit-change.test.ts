import { execFileSync, spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { admitChange } from "../../../../shared/agent/tools/admit-change.ts";
import { memoryView } from "../../../../shared/workspace/memory-view.ts";
import { createPathGuard } from "../../../../shared/workspace/path-guard.ts";
import { tempDir, writeFiles } from "../../../support/temp-dir.ts";
import { lfsPointer, privateKey, submodule, symlink, toolbox } from "./toolbox.ts";

const TOKEN = `ghp_${"a".repeat(36)}`;
const write = (path, content, mode = "100644") => ({
  kind: "write",
  path,
  mode,
  content: Buffer.from(content),
});
const admit = (files, change) => admitChange(memoryView(files), createPathGuard(["locked"]), change);

describe("a command's change", () => {
  const files = {
    ".gitignore": "dist/\n",
    ".gitattributes": "*.psd filter=lfs -text\nvault/** filter=git-crypt\n",
    "dist/tracked.js": "a",
    "a.psd": lfsPointer,
    "locked/a": "a",
    "dir/a": "a",
    link: symlink("locked"),
    alias: symlink("dir"),
    "notes.txt": privateKey,
    "old.js": `key = "${TOKEN}"\n`,
  };
  test.each([
    [{ kind: "delete", path: "locked/a" }, "protected"],
    [{ kind: "delete", path: "notes.txt" }, "private key"],
    [write("link/b", "b"), "symlink"],
    [write("alias/b", "b"), "another name for dir/b"],
    [write("out", "../../etc", "120000"), "outside the repository"],
    [write("peek", ".env", "120000"), "protected"],
    [write("sub", submodule.content, "160000"), "submodule"],
    [write("dir", "b"), "it is a folder"],
    [write("new.txt", privateKey), "private key"],
    [write("a.bin", `\0\0${TOKEN}\0`), "GitHub token"],
    [write("dist/new.js", "a"), 'ignored by "dist/" in .gitignore'],
    [write("a.psd", "\0picture"), "Git LFS"],
    [write("vault/a", "a"), "encrypted"],
  ])("$path is refused", async (change, reason) => {
    expect(await admit(files, change)).toEqual({ kind: "refused", reason: expect.stringContaining(reason) });
  });

  test.each([
    { kind: "delete", path: "link" },
    write("dist/tracked.js", "b", "100755"),
    write("b.png", "\0\r\n"),
    write("b.psd", lfsPointer),
    write("shortcut", "dir/a", "120000"),
    write("old.js", `// kept\nkey = "${TOKEN}"\n`),
  ])("$kind $path is admitted as it is", async (change) => {
    expect(await admit(files, change)).toEqual({ kind: "ok", change });
  });
});

test("files are ignored, and line endings stored, as git itself does", async () => {
  const rules = {
    ".gitignore": "*.log\n!keep.log\n/top\nbuild/\n!build/no\ndoc/*.tmp\n\\#a\n",
    "p[1]/.gitignore": "!*.log\n/only\ndeep\n!build/\n",
    ".gitattributes":
      "[attr]dos text eol=crlf\n* text=auto\n*.bat dos\n*.bin binary\nraw -text\nkeep/** -text\n*.sh !text eol=lf\n",
    "keep/.gitattributes": "/*.txt text\n",
  };
  const cwd = tempDir("git");
  const git = (args, input?) =>
    execFileSync("git", ["-c", "core.autocrlf=false", ...args], { cwd, input, stdio: "pipe" });
  git(["init", "-q"]);
  writeFiles(cwd, rules);
  const names =
    "a.log A.LOG keep.log top only deep/a build/no doc/a.tmp #a a.bat a.bin a.sh a.txt raw/a".split(" ");
  const paths = ["", "p[1]/", "p[1]/x/", "keep/"].flatMap((folder) => names.map((name) => folder + name));
  const ignored = String(
    spawnSync("git", ["check-ignore", "--stdin"], { cwd, input: paths.join("\n") }).stdout,
  ).split("\n");
  expect(ignored.length).toBeGreaterThan(10);

  for (const path of paths) {
    for (const text of path.startsWith("p") ? ["a"] : ["a\r\nb\n", "a\r\n\rb"]) {
      const admission = await admit(rules, write(path, text));
      expect(admission.kind, path).toBe(ignored.includes(path) ? "refused" : "ok");
      if (admission.kind === "refused" || text === "a") continue;
      const stored = git(["hash-object", "--stdin", "--no-filters"], admission.change.content);
      expect(String(stored), path).toBe(String(git(["hash-object", "--stdin", `--path=${path}`], text)));
    }
  }
});

describe("through the tools", () => {
  const config = `name = "shop"\nkey = "${TOKEN}"\n`;
  const masked = 'name = "store"\nkey = "[REDACTED]"\n';
  test.each([
    [
      "a mask over its value",
      "write_file",
      { path: "config.py", content: masked },
      "stands for a secret in config.py",
    ],
    [
      "a mask copied to another file",
      "write_file",
      { path: "copy.py", content: masked },
      "stands for a secret in config.py",
    ],
    [
      "a quoted mask",
      "edit_file",
      { path: "config.py", old_text: 'key = "[REDACTED]"', new_text: "" },
      "not shown",
    ],
    ["a made-up token", "write_file", { path: "a.test.js", content: `t = "${TOKEN}"` }, "put EXAMPLE in it"],
    ["an ignored file", "write_file", { path: "a.log", content: "a" }, "ignored"],
    ["a move to an ignored path", "move_file", { from: "config.py", to: "a.log" }, "ignored"],
    ["a file under an LFS rule", "write_file", { path: "a.csv", content: "a" }, "Git LFS"],
  ])("%s is refused, with the reason", async (_, tool, args, reason) => {
    const { call, overlay } = toolbox({
      "config.py": config,
      ".gitignore": "*.log",
      ".gitattributes": "*.csv filter=lfs",
    });
    expect(await call(tool, args)).toEqual({ ok: false, text: expect.stringContaining(reason) });
    expect(overlay.changes()).toEqual([]);
  });

  test("a file with a secret can move, and code can write a mask of its own", async () => {
    const { call } = toolbox({ "config.py": config });
    expect((await call("move_file", { from: "config.py", to: "settings.py" })).ok).toBe(true);
    expect((await call("write_file", { path: "log.py", content: 'MASK = "[REDACTED]"\n' })).ok).toBe(true);
  });

  test("a tracked file that is ignored can be deleted and written again", async () => {
    const { call } = toolbox({ ".gitignore": "*.log", "a.log": "a" });
    expect((await call("delete_file", { path: "a.log" })).ok).toBe(true);
    expect((await call("write_file", { path: "a.log", content: "b" })).ok).toBe(true);
  });

  test("CRLF is stored as LF under a text rule, unless the file was committed with CRLF", async () => {
    const { call, overlay } = toolbox({ ".gitattributes": "*.bat text eol=crlf", "old.bat": "a\r\nb\r\n" });
    expect((await call("write_file", { path: "new.bat", content: "a\r\n" })).text).toContain(
      ".gitattributes",
    );
    await call("edit_file", { path: "old.bat", old_text: "b", new_text: "c" });
    expect(overlay.changes().map(({ content }) => String(content))).toEqual(["a\n", "a\r\nc\r\n"]);
  });
});
