import {
  type BigIntStats,
  closeSync,
  type Dirent,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { encodeIndex, type TrackedFile } from "./git-index.ts";
import { PackWriter } from "./git-pack.ts";

const MODE = { folder: 0o40000, file: 0o100644, executable: 0o100755, symlink: 0o120000 } as const;
/** A larger file stays untracked, as each is read whole. GitHub takes none over 100 MB. */
const MAX_TRACKED_BYTES = 256 * 1024 ** 2;
const CONFIG = "[core]\n\trepositoryformatversion = 0\n\tfilemode = true\n\tbare = false\n[gc]\n\tauto = 0\n";

/**
 * Makes `work` a clean git work tree with one commit, as checks often ask git for the root, the files or
 * a diff. `git add` and `git commit` take three times as long, most of it in their hardened SHA-1.
 */
export function commitTree(work: string): void {
  const git = join(work, ".git");
  for (const name of ["objects/pack", "objects/info", "refs/heads", "refs/tags"])
    mkdirSync(join(git, name), { recursive: true });
  const pack = new PackWriter(join(git, "objects/pack"));
  const tracked: TrackedFile[] = [];
  const read = createReader();

  function addFile(path: string, isLink: boolean): TrackedFile | null {
    const file = `${work}/${path}`;
    const { stats, bytes } = isLink
      ? { stats: lstatSync(file, { bigint: true }), bytes: readlinkSync(file, "buffer") }
      : read(file);
    if (!bytes) return null;
    const mode = isLink ? MODE.symlink : stats.mode & 0o100n ? MODE.executable : MODE.file;
    const added = { path, mode, id: pack.add("blob", bytes), stats };
    tracked.push(added);
    return added;
  }

  /** Git keeps no empty folder but the root. */
  function addFolder(prefix: string): { mode: number; id: string } | null {
    const rows: Buffer[] = [];
    for (const entry of inGitOrder(readdirSync(`${work}/${prefix}`, { withFileTypes: true }))) {
      const path = prefix + entry.name;
      if (path === ".git") continue;
      const added = entry.isDirectory() ? addFolder(`${path}/`) : addFile(path, entry.isSymbolicLink());
      if (added)
        rows.push(Buffer.from(`${added.mode.toString(8)} ${entry.name}\0`), Buffer.from(added.id, "hex"));
    }
    if (rows.length === 0 && prefix !== "") return null;
    return { mode: MODE.folder, id: pack.add("tree", Buffer.concat(rows)) };
  }

  const signature = `Pullsmith <pullsmith@localhost> ${Math.floor(Date.now() / 1000)} +0000`;
  const text = `tree ${addFolder("")?.id}\nauthor ${signature}\ncommitter ${signature}\n\nSnapshot\n`;
  const commit = pack.add("commit", Buffer.from(text));
  pack.flush();
  writeFileSync(join(git, "index"), encodeIndex(tracked));
  writeFileSync(join(git, "refs/heads/master"), `${commit}\n`);
  writeFileSync(join(git, "HEAD"), "ref: refs/heads/master\n");
  writeFileSync(join(git, "config"), CONFIG);
}

/** Reads each file into the same buffer. The bytes are null for one that is too large. */
function createReader(): (file: string) => { stats: BigIntStats; bytes: Buffer | null } {
  let buffer = Buffer.alloc(0);
  return (file) => {
    const fd = openSync(file, "r");
    try {
      const stats = fstatSync(fd, { bigint: true });
      const size = Number(stats.size);
      if (size > MAX_TRACKED_BYTES) return { stats, bytes: null };
      if (size > buffer.length) buffer = Buffer.allocUnsafe(size);
      if (readSync(fd, buffer, 0, size, 0) !== size) throw new Error(`Could not read the whole of ${file}.`);
      return { stats, bytes: buffer.subarray(0, size) };
    } finally {
      closeSync(fd);
    }
  };
}

/** By bytes, with a slash after a folder's name. Walking in this order also gives the order of the index. */
function inGitOrder(entries: readonly Dirent[]): Dirent[] {
  return entries
    .map((entry) => ({ entry, key: Buffer.from(entry.isDirectory() ? `${entry.name}/` : entry.name) }))
    .sort((a, b) => Buffer.compare(a.key, b.key))
    .map(({ entry }) => entry);
}
