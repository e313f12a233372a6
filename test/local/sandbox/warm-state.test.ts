import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { tempDir, writeFiles } from "../../support/temp-dir.ts";
import { startSandboxHost, write } from "./sandbox-host.ts";

const FILES = { ".gitignore": "deps/\nout/\n", "package.json": "{}", "src/a.txt": "a\n", "src/b.txt": "b\n" };
const INSTALL =
  "mkdir -p deps/x/lib; cp package.json deps/x/manifest; echo one > deps/x/lib/code; ln -s x deps/link";
const STATE =
  "find . ~ -path ./.git -prune -o ! -type d -print | sort | xargs ls -ldL | cut -c1-10; cat deps/x/lib/* src/*; git status --short";
const text = ({ content }) => Buffer.from(content, "base64").toString("latin1");
const command = (owner) => ({ owner, reinstall: "if_manifest" });

/** A sandbox whose setup counts its runs. */
async function open({ setup = INSTALL, ...job } = {}, host = undefined) {
  const counter = join(tempDir(), "setups");
  const sandbox = await (host ?? (await startSandboxHost())).open({
    files: FILES,
    setup: `echo >> ${counter}; ${setup}`,
    ...job,
  });
  return { ...sandbox, setups: () => readFileSync(counter, "utf8").length };
}

describe("from job to job", () => {
  test("nothing that a command leaves reaches a check, and the setup does not run again", async () => {
    const sandbox = await open();
    const clean = await sandbox.output(STATE);
    const outside = writeFiles(tempDir(), { "kept.txt": "kept" });
    for (const damage of [
      "cp -p deps/x/lib/code ~/t; echo two > deps/x/lib/code; touch -r ~/t deps/x/lib/code; echo x > ~/left; mkdir out; touch out/o",
      "rm -r deps/x/lib src/b.txt; chmod +x src/a.txt; git commit -qam x --author 'a <a@b>' || true",
      "mkdir deps/y; mv deps/x/manifest deps/y/code; rm -r deps/x/lib; mv deps/y deps/x/lib; chmod 500 deps/x",
      `work=$PWD; cd ..; rm -rf "$work"; ln -s ${outside} "$work"`,
    ]) {
      await sandbox.run({ ...command("task"), checks: [damage] });
      expect(await sandbox.output(STATE), damage).toBe(clean);
    }
    expect([sandbox.setups(), readdirSync(outside)]).toEqual([1, ["kept.txt"]]);
  });

  test("a compiler's cache passes from check to check, and never from a command", async () => {
    const sandbox = await open({ files: { ...FILES, "Cargo.toml": "" } });
    await sandbox.output("mkdir target; touch target/check");
    expect(await sandbox.output("ls target")).toBe("check");
    await sandbox.output("mkdir -p target; touch target/command", command("task"));
    expect(await sandbox.output("mkdir -p target; ls target")).toBe("");
  });

  test("a conversation keeps what its own commands left, and sees nothing of another's", async () => {
    const sandbox = await open();
    const changes = [write("src/a.txt", "mine\n"), write("src/new.txt", "new\n")];
    await sandbox.output("mkdir out; cp src/a.txt out/; echo refused > src/b.txt", {
      ...command("one"),
      changes,
    });
    expect(
      await sandbox.output("cat out/a.txt src/*", { ...command("one"), changes: changes.slice(0, 1) }),
    ).toBe("mine\nmine\nb");
    expect(await sandbox.output("ls; cat src/*", command("two"))).toBe("deps\npackage.json\nsrc\na\nb");
  });

  test("new, changed and deleted files come back with their modes and bytes, and ignored ones stay", async () => {
    const sandbox = await open({ setup: `${INSTALL}; touch made-by-setup` });
    const script =
      "printf '\\0\\377' > bin; chmod +x package.json; mv src/b.txt c; ln -s c link; mkfifo pipe; mkdir out node_modules; touch out/o node_modules/m; rm own";
    const { changes } = await sandbox.run({
      ...command("one"),
      changes: [write("own", "x"), write("kept", "y")],
      checks: [script],
    });
    expect(
      Object.fromEntries(
        changes.map((change) => [
          change.path,
          change.kind === "delete" ? null : `${change.mode} ${text(change)}`,
        ]),
      ),
    ).toEqual({
      bin: "100644 \0\xff",
      c: "100644 b\n",
      link: "120000 c",
      own: null,
      "package.json": "100755 {}",
      "src/b.txt": null,
    });
  });

  test("changes that are too large to return come back as null", async () => {
    const sandbox = await open();
    expect(
      (await sandbox.run({ ...command("one"), checks: ["head -c 30000000 /dev/zero > large"] })).changes,
    ).toBeNull();
  });

  test("a file behind a link that a command made is never read", async () => {
    const sandbox = await open();
    const outside = tempDir();
    const { changes } = await sandbox.run({
      ...command("one"),
      checks: [`echo private > ${outside}/a.txt; rm -r src; ln -s ${outside} src`],
    });
    expect(changes.filter(({ kind }) => kind === "write").map(text)).toEqual([outside]);
  });

  test("git shows the change as a commit on top of the base, as in CI", async () => {
    const sandbox = await open();
    const changes = [
      write("src/a.txt", "z"),
      write("deps/forced", "z"),
      { kind: "delete", path: "src/b.txt" },
    ];
    const ask =
      "git diff --name-status origin/main...; git diff --name-only main; git status --short; git remote get-url origin; git rev-list --count HEAD";
    expect((await sandbox.output(ask, { changes })).split("\n")).toEqual([
      "A\tdeps/forced",
      "M\tsrc/a.txt",
      "D\tsrc/b.txt",
      "deps/forced",
      "src/a.txt",
      "src/b.txt",
      "https://github.com/acme/shop",
      "2",
    ]);
  });
});

describe("the setup runs again", () => {
  test("once for a changed manifest, from a clean tree, and not for source that it does not read", async () => {
    const sandbox = await open({ setup: `test ! -e deps; ${INSTALL}` });
    const manifest = write("package.json", '{"a":1}');
    expect(await sandbox.output("cat deps/x/manifest", { changes: [write("src/a.txt", "1")] })).toBe("{}");
    expect(
      await sandbox.output("cat deps/x/manifest", { changes: [manifest, write("src/a.txt", "2")] }),
    ).toBe('{"a":1}');
    expect(await sandbox.output("cat deps/x/manifest")).toBe("{}");
    expect(await sandbox.output("cat deps/x/manifest src/a.txt", { changes: [manifest] })).toBe('{"a":1}a');
    expect(sandbox.setups()).toBe(2);
  });

  test("for source that it builds, old or new, so that no check tests a stale build", async () => {
    const sandbox = await open({ setup: "mkdir out; cat src/* > out/all" });
    expect(await sandbox.output("cat out/all", { changes: [write("README.md", "x")] })).toBe("a\nb");
    expect(sandbox.setups()).toBe(1);
    expect(await sandbox.output("cat out/all", { changes: [write("src/a.txt", "z\n")] })).toBe("z\nb");
    expect(await sandbox.output("cat out/all", { changes: [write("src/c.txt", "c\n")] })).toBe("a\nb\nc");
  });

  test("not after a conversation's own command has changed the manifest", async () => {
    const sandbox = await open();
    await sandbox.output("printf new > package.json; echo installed > deps/new", command("one"));
    expect(
      await sandbox.output("cat deps/new", { ...command("one"), changes: [write("package.json", "new")] }),
    ).toBe("installed");
    expect(sandbox.setups()).toBe(1);
  });

  test("and if it then fails, a check does not run, but a model's command does", async () => {
    const sandbox = await open({ setup: `grep -qx {} package.json; ${INSTALL}` });
    const job = { changes: [write("package.json", "stale")], checks: ["cat deps/x/manifest"] };
    expect(await sandbox.run(job)).toMatchObject({
      setup: { status: "failed" },
      reinstalled: true,
      checks: [],
    });
    expect(await sandbox.run({ ...job, ...command("one") })).toMatchObject({
      setup: { status: "failed" },
      checks: [{ output: "{}" }],
    });
  });

  test("pnpm's own check of the install is off for a model's command, and on for a check", async () => {
    const sandbox = await open();
    const asks = "echo $pnpm_config_verify_deps_before_run";
    expect(await sandbox.output(asks, command("one"))).toBe("false");
    expect(await sandbox.output(asks)).toBe("");
  });
});

test("the repository's variables reach the setup and the checks, as text", async () => {
  const env = { GREETING: "it's $(id) `id`", TOOLS: "$HOME/tools" };
  const sandbox = await open({ setup: 'echo "$GREETING" > ~/said', env });
  expect(await sandbox.output('cat ~/said; test "$TOOLS" = ~/tools')).toBe(env.GREETING);
});

test("a service that does not start fails the check, with its output", async () => {
  const sandbox = await open({ services: ["echo no port is free; exit 1"] });
  expect((await sandbox.run({ checks: ["true"] })).checks).toMatchObject([
    { status: "failed", output: expect.stringMatching(/did not start.*services[\s\S]*no port is free/) },
  ]);
});
