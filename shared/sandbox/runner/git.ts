import { appendFileSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { shellQuote } from "../../text/shell-quote.ts";
import type { JobChange, JobSource } from "../job.ts";
import { remove, splitAtNul, tool } from "./files.ts";
import type { Place } from "./place.ts";

const IDENTITY = ["-c", "user.name=Pullsmith", "-c", "user.email=pullsmith@localhost"];
/** Writes the blobs into one uncompressed pack, which is several times faster than a file for each. */
const BULK = ["-c", "core.bigFileThreshold=0", "-c", "pack.compression=0", "-c", "core.looseCompression=0"];
/** Files are copied back and have their access times reset. With these, git need not read them again. */
const SETTINGS = "[core]\n\ttrustctime = false\n\tcheckStat = minimal\n[gc]\n\tauto = 0\n";
/** What tools and services leave behind in a repository that does not ignore it. */
const ALWAYS_IGNORED = [
  "node_modules/",
  "__pycache__/",
  "*.pyc",
  "*.egg-info/",
  ".venv/",
  ".pytest_cache/",
  ".mypy_cache/",
  ".ruff_cache/",
  ".nyc_output/",
  ".coverage",
  "dump.rdb",
  "appendonlydir/",
];

/**
 * Makes `work` look like CI's checkout: one commit, under the base's branch name and `origin/NAME`. Checks
 * often ask git for the root, the files, the remote or a diff. Returns the tracked paths.
 */
export async function commitBase(
  work: string,
  { branch, origin }: Pick<JobSource, "branch" | "origin">,
): Promise<string[]> {
  const git = (...args: string[]): Promise<string> => tool(["git", ...args], { cwd: work });
  await git("init", "--quiet", "--template=", `--initial-branch=${branch}`);
  const remote = `[remote "origin"]\n\turl = ${JSON.stringify(origin)}\n\tfetch = +refs/heads/*:refs/remotes/origin/*\n`;
  appendFileSync(join(work, ".git/config"), SETTINGS + remote);
  // The files hold the bytes of their blobs, so the repository's attributes must not convert them again.
  const attributes = join(work, ".git/info/attributes");
  mkdirSync(dirname(attributes));
  writeFileSync(attributes, "* -text -filter -ident -working-tree-encoding\n");
  await git(...BULK, "add", "--all", "--force");
  remove(attributes);
  await git(...IDENTITY, "commit", "--quiet", "--allow-empty", "--no-verify", "--message=Snapshot");
  const [files] = await Promise.all([
    git("ls-files", "-z"),
    git("update-ref", `refs/remotes/origin/${branch}`, "HEAD"),
    git("symbolic-ref", "refs/remotes/origin/HEAD", `refs/remotes/origin/${branch}`),
  ]);
  return splitAtNul(files);
}

/** Each committed file's mode and blob id. It runs outside the jail, so only before any of the repository's code has. */
export async function committedBlobs(work: string): Promise<Map<string, string>> {
  const entries = splitAtNul(await tool(["git", "ls-tree", "-rz", "HEAD"], { cwd: work }));
  const blobs = entries.filter((entry) => !entry.startsWith("160000"));
  return new Map(blobs.map((entry) => [entry.slice(entry.indexOf("\t") + 1), entry.split("\t", 1).join("")]));
}

/**
 * A script, with its input, that commits the changed files on top of the base. It runs in the jail, because the
 * repository's code can have changed `.git/config`, which can name programs to run.
 */
export function commitChangeScript(
  branch: string,
  changes: readonly JobChange[],
): { command: string; input: string } {
  const base = shellQuote(`refs/remotes/origin/${branch}`);
  const listOf = (some: readonly JobChange[]): string => some.map(({ path }) => `${path}\0`).join("");
  const deleted = listOf(changes.filter(({ kind }) => kind === "delete"));
  const written = listOf(changes.filter((change) => change.kind === "write" && change.mode !== "160000"));
  const bytes = Buffer.byteLength(deleted);
  const command = [
    'list="$TEST_REPORTS/changed"; cat > "$list"',
    `git() { command git -c core.hooksPath=/dev/null ${IDENTITY.join(" ")} "$@"; }`,
    "git symbolic-ref HEAD refs/heads/pullsmith-change",
    `git reset --quiet ${base} --`,
    // A deleted file's path may now be a folder, or lie behind a link, which plain --remove refuses.
    ...(bytes > 0 ? [`head -c ${bytes} "$list" | git update-index --force-remove -z --stdin`] : []),
    `tail -c +${bytes + 1} "$list" | git update-index --add --replace -z --stdin`,
    'rm "$list"',
    "git update-index -q --refresh || true",
    `git diff-index --cached --quiet HEAD || git update-ref HEAD "$(git commit-tree -p HEAD -m Change "$(git write-tree)" </dev/null)"`,
  ].join("\n");
  return { command, input: deleted + written };
}

/** Every file in `work` that git would not ignore. It asks an empty repository that commands cannot reach. */
export async function unignoredFiles({ folder, work }: Place): Promise<string[]> {
  const gitDir = join(folder, "empty.git");
  if (!existsSync(gitDir)) await tool(["git", "init", "--quiet", "--bare", "--template=", gitDir]);
  const list = [
    "ls-files",
    "-z",
    "--others",
    "--exclude-standard",
    ...ALWAYS_IGNORED.map((pattern) => `--exclude=${pattern}`),
  ];
  return splitAtNul(
    await tool(["git", `--git-dir=${gitDir}`, `--work-tree=${work}`, ...list], { cwd: work }),
  );
}
