import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { existsSync, readdirSync, readlinkSync, realpathSync, statSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { Header, type HeaderData } from "tar/header";
import { describe, expect, it, vi } from "vitest";
import { PermanentError } from "../../../shared/errors.ts";
import { fileAt, isSameFile } from "../../../shared/workspace/changes.ts";
import { MAX_FETCHED_BLOBS } from "../../../shared/workspace/fetch-missing.ts";
import type { FileMode, SnapshotSource, TreeEntry } from "../../../shared/workspace/file-view.ts";
import { MAX_SNAPSHOT_FILES } from "../../../shared/workspace/file-view.ts";
import {
  buildSnapshot,
  MAX_SNAPSHOT_BYTES,
  openSnapshot,
  snapshotBytes,
} from "../../../shared/workspace/snapshot.ts";
import { tempDir } from "../../support/temp-dir.ts";

type Blob = TreeEntry & { content: Buffer };

function blob(path: string, text: string | Buffer, mode: FileMode = "100644"): Blob {
  const content = Buffer.from(text);
  const hash = createHash("sha1").update(`blob ${content.length}\0`).update(content).digest("hex");
  return { path, mode, content, size: content.length, oid: mode === "160000" ? String(text) : hash };
}

function tarball(entries: (HeaderData & { text?: string })[]): Buffer {
  const blocks = entries.flatMap(({ text = "", ...fields }) => {
    const block = Buffer.alloc(512);
    new Header({ type: "File", mode: 0o644, size: text.length, ...fields }).encode(block);
    return [block, Buffer.concat([Buffer.from(text)], Math.ceil(text.length / 512) * 512)];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}

function sourceOf(blobs: Blob[], archive = tarball([{ path: "top/", type: "Directory" }])) {
  const fetched: string[] = [];
  const source: SnapshotSource = {
    listTree: async () => blobs,
    openTarball: async () => Readable.from([archive]),
    async readBlob(oid) {
      const found = blobs.find((entry) => entry.oid === oid) as Blob;
      fetched.push(found.path);
      return found.content;
    },
  };
  return { source, fetched };
}

const archivePath = () => join(realpathSync(tempDir()), "snapshot.tar");

function openFilesUnder(folder: string): string[] {
  const descriptors = existsSync("/proc/self/fd") ? readdirSync("/proc/self/fd") : [];
  return descriptors
    .map((fd) => `/proc/self/fd/${fd}`)
    .filter((link) => existsSync(link) && readlinkSync(link).startsWith(folder));
}

describe("a snapshot of a real commit", () => {
  const long = `${"long-folder-name/".repeat(16)}überlänge.txt`;
  const blobs = [
    blob(".gitattributes", "ignored/** export-ignore\nversion.txt export-subst\n*.bat text eol=crlf\n"),
    blob("ignored/one.txt", "left out\n"),
    blob("ignored/two.txt", "left out\n"),
    blob("version.txt", "$Format:%H$\n"),
    blob("run.bat", "one\ntwo\n"),
    blob("bin/run", "#!/bin/sh\n", "100755"),
    blob("empty", ""),
    blob("large.bin", Buffer.alloc(4_300_000, randomBytes(1001))),
    blob("日本語/😀.txt", "x".repeat(512)),
    blob("n".repeat(100), "a name that fills its field"),
    blob(long, "deep"),
    blob("link", "bin/run", "120000"),
    blob("full-link", "t".repeat(100), "120000"),
    blob("long-link", long, "120000"),
    blob("vendor/lib", "1".repeat(40), "160000"),
    blob(`${"s".repeat(120)}/lib`, "2".repeat(40), "160000"),
  ];

  it("is byte-exact whatever .gitattributes says, to readers and to tar", async () => {
    const repo = tempDir();
    const git = (args: string[], input?: Buffer) =>
      execFileSync("git", args, { cwd: repo, input, maxBuffer: 1e8 });
    git(["init", "--quiet"]);
    const commands = blobs.flatMap(({ path, mode, oid, content }) =>
      mode === "160000"
        ? [`M ${mode} ${oid} ${path}\n`]
        : [`M ${mode} inline ${path}\ndata ${content.length}\n`, content, "\n"],
    );
    const commit = "commit refs/heads/sample\ncommitter maintainer <m@example.com> 1 +0000\ndata 0\n";
    git(["fast-import", "--quiet"], Buffer.concat([commit, ...commands].map((part) => Buffer.from(part))));
    const { source, fetched } = sourceOf(blobs, gzipSync(git(["archive", "--prefix=top/", "sample"])));

    const path = archivePath();
    (await buildSnapshot(source, path)).close();
    expect(fetched.sort()).toEqual(["ignored/one.txt", "version.txt"]);
    expect(statSync(path).size).toBe(snapshotBytes(blobs));

    const snapshot = await openSnapshot(path);
    expect(snapshot.paths()).toEqual(blobs.map((entry) => entry.path).sort());
    expect(blobs.filter((entry) => !isSameFile(fileAt(snapshot, entry.path), entry))).toEqual([]);
    snapshot.close();
    snapshot.close();
    expect(() => snapshot.read("empty")).toThrow(/closed/);
    expect(openFilesUnder(dirname(path))).toEqual([]);

    execFileSync("tar", ["-xf", path, "-C", repo]);
    git(["read-tree", "sample"]);
    expect(
      git(["status", "--porcelain"])
        .toString()
        .match(/^.[^ ].*/gm),
    ).toBeNull();
    expect(readdirSync(join(repo, "vendor/lib"))).toEqual([]);
  });
});

describe("hostile input", () => {
  it("takes nothing from the tarball that the tree does not vouch for", async () => {
    const archive = tarball([
      { path: "top/../escape", text: "bad" },
      { path: "/absolute", text: "bad" },
      { path: "top/extra", text: "bad" },
      { path: "top/a", text: "bad" },
      { path: "top/b", type: "Link", linkpath: "top/a" },
      { path: "top/c", text: "sea", mode: 0o4777 },
      { path: "top/c", text: "bad" },
      { path: "top/d", type: "SymbolicLink", linkpath: "../elsewhere" },
    ]);
    const blobs = [blob("a", "aye"), blob("b", "bee"), blob("c", "sea"), blob("d", "dee")];
    const { source, fetched } = sourceOf(blobs, archive);
    const snapshot = await buildSnapshot(source, archivePath());
    expect(snapshot.paths().map((path) => `${snapshot.info(path)?.mode} ${snapshot.read(path)}`)).toEqual(
      ["aye", "bee", "sea", "dee"].map((text) => `100644 ${text}`),
    );
    expect(fetched).toEqual(["a", "b", "d"]);
    snapshot.close();
  });

  it("drops tree entries that would unpack outside the work tree", async () => {
    const bad = ["../up", "/root", "a//b", ".GIT/hooks/x", "link/through"].map((path) => blob(path, "x"));
    const snapshot = await buildSnapshot(
      sourceOf([...bad, blob("link", "..", "120000")]).source,
      archivePath(),
    );
    expect(snapshot.paths()).toEqual(["link"]);
    snapshot.close();
  });

  it("stops reading an archive that never ends", async () => {
    const head = Buffer.alloc(512);
    new Header({ path: "top/bomb", type: "File", size: 2 ** 40 }).encode(head);
    const zeros = gzipSync(Buffer.alloc(2 ** 20));
    const body = Readable.from(
      (function* () {
        yield gzipSync(head);
        for (;;) yield zeros;
      })(),
    );
    const source = { ...sourceOf([blob("a", "a")]).source, openTarball: async () => body };
    const snapshot = await buildSnapshot(source, archivePath());
    expect(String(snapshot.read("a"))).toBe("a");
    await vi.waitFor(() => expect(body.destroyed).toBe(true));
    snapshot.close();
  });
});

describe("limits and faults", () => {
  const one = blob("a", "a");
  const numbered = (length: number) => Array.from({ length }, (_, n) => blob(`f${n}`, `${n}`));

  it("downloads while the tree is being listed", async () => {
    const body = Readable.from([tarball([{ path: "top/a", text: "a" }])]);
    const downloaded = new Promise((resolve) => body.on("end", resolve));
    const { source, fetched } = sourceOf([one]);
    const listTree = () => downloaded.then(source.listTree);
    (await buildSnapshot({ ...source, listTree, openTarball: async () => body }, archivePath())).close();
    expect(fetched).toEqual([]);
  });

  it("fetches eight blobs at a time", async () => {
    const { source } = sourceOf(numbered(30));
    let [active, peak] = [0, 0];
    async function readBlob(oid: string) {
      peak = Math.max(peak, ++active);
      await new Promise(setImmediate);
      active--;
      return source.readBlob(oid);
    }
    (await buildSnapshot({ ...source, readBlob }, archivePath())).close();
    expect(peak).toBe(8);
  });

  it.each([
    ["files", () => new Array(MAX_SNAPSHOT_FILES + 1).fill(one)],
    ["GiB", () => [{ ...one, size: MAX_SNAPSHOT_BYTES }]],
  ])("refuses too many %s without waiting for the download", async (unit, entries) => {
    const body = new PassThrough();
    const source = { ...sourceOf(entries()).source, openTarball: async () => body };
    const error = await buildSnapshot(source, archivePath()).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PermanentError);
    expect(error.message).toContain(unit);
    await vi.waitFor(() => expect(body.destroyed).toBe(true));
  });

  it("refuses to fetch a whole repository file by file", async () => {
    const { source, fetched } = sourceOf(numbered(MAX_FETCHED_BLOBS + 1));
    await expect(buildSnapshot(source, archivePath())).rejects.toThrow(/export-ignore/);
    expect(fetched).toEqual([]);
  });

  const fail = () => Promise.reject(new Error("down"));
  const cutShort = async () => Readable.from([tarball([{ path: "top/a", text: "a" }]).subarray(0, 30)]);
  const reset = async () =>
    new Readable({
      read() {
        this.destroy(new Error("reset"));
      },
    });
  it.each([
    ["the listing fails", { listTree: fail }, /down/],
    ["the download is refused", { openTarball: fail }, /down/],
    ["the download is cut short", { openTarball: cutShort }, /unexpected end/],
    ["the connection is reset", { openTarball: reset }, /reset/],
    ["a blob fails", { readBlob: fail }, /down/],
    ["a blob has other bytes", { readBlob: async () => Buffer.from("b") }, /not those of blob/],
  ])("leaves no file and no descriptor when %s", async (_, fault, message) => {
    const path = archivePath();
    await expect(buildSnapshot({ ...sourceOf([one]).source, ...fault }, path)).rejects.toThrow(message);
    expect(readdirSync(dirname(path))).toEqual([]);
    expect(openFilesUnder(dirname(path))).toEqual([]);
  });

  it("does not open a file that was cut short", async () => {
    const path = archivePath();
    (await buildSnapshot(sourceOf(numbered(3)).source, path)).close();
    truncateSync(path, 2048);
    await expect(openSnapshot(path)).rejects.toThrow(/not a whole snapshot/);
    expect(openFilesUnder(dirname(path))).toEqual([]);
  });
});
