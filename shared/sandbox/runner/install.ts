import { randomUUID } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { CacheEntry, Job, JobChange, JobSource } from "../job.ts";
import { declaresDependencies } from "../manifests.ts";
import type { CommandResult } from "../results.ts";
import { commandFolders } from "../toolchains.ts";
import { applyChanges } from "./apply-changes.ts";
import { restoreArchive, saveArchive } from "./dependency-cache.ts";
import { isFreeOfLinks, stamp, stopping, tool, touchedSince } from "./files.ts";
import { commitBase, commitChangeScript, committedBlobs } from "./git.ts";
import type { Place } from "./place.ts";
import { restore } from "./restore.ts";
import { runCommand } from "./run-command.ts";
import { runSetupCommands, runSetupWithSecrets } from "./setup-commands.ts";
import { filesRead, fingerprint, markUnread, setupInputs } from "./setup-inputs.ts";
import { unpack } from "./unpack.ts";

/** Package managers check these against the lock file, so they can outlive the install that filled them. */
const DOWNLOAD_CACHES = [
  ".npm",
  ".cache",
  ".local/share/pnpm",
  ".yarn/berry",
  ".bun/install/cache",
  ".cargo/registry",
  ".cargo/git",
  "go/pkg/mod",
  ".m2",
  ".gradle",
  ".nuget",
].map((name) => `./home/${name}`);
const GIT_TIMEOUT_MS = 300_000;

/** The box as a setup left it. */
export interface Installed {
  /** A copy of the box, which commands cannot reach from a jail. */
  readonly copy: string;
  /** The changes that were laid over the base. */
  readonly changes: readonly JobChange[];
  /** The base's files. */
  readonly tracked: ReadonlySet<string>;
  readonly setup: CommandResult | null;
  dependsOn(path: string, isNew: boolean): boolean;
  readonly cached?: CacheEntry;
}

/** Checks out the base with `changes`, runs the setup or restores its work from the cache, and copies the box. */
export async function install(
  place: Place,
  job: Job,
  changes: readonly JobChange[],
  commands: readonly string[],
): Promise<Installed> {
  const tracked = new Set(await checkOut(place, job.source));
  await layChanges(place, job, changes);
  const files = [...pathsAfter(tracked, changes)];
  const made = await runSetup(place, job, files, commands);
  const copy = join(place.folder, `installed-${randomUUID()}`);
  const [cached] = await Promise.all([made.archive?.(), tool(["cp", "-a", place.box, copy])]);
  const dependsOn = commands.length > 0 ? setupInputs(made.read, commands) : declaresDependencies;
  return { copy, changes, tracked, setup: made.setup, dependsOn, ...(cached && { cached }) };
}

/** Writes the changes, and commits them on top of the base. */
export async function layChanges(place: Place, job: Job, changes: readonly JobChange[]): Promise<void> {
  applyChanges(place.work, changes);
  if (changes.length === 0 && job.commands.length === 0) return;
  const { command, input } = commitChangeScript(job.source.branch, changes);
  const { status, output } = await runCommand(place, {
    command,
    input,
    online: false,
    timeoutMs: GIT_TIMEOUT_MS,
  });
  // A check that asks git for the diff would pass on an empty one. A model may do as it likes with its own `.git`.
  if (status !== "passed" && job.owner === null)
    throw new Error(`Could not commit the change: ${output.slice(-500)}`);
}

export function pathsAfter(tracked: ReadonlySet<string>, changes: readonly JobChange[]): Set<string> {
  const paths = new Set(tracked);
  for (const change of changes) {
    if (change.kind === "write" && change.mode !== "160000") paths.add(change.path);
    else paths.delete(change.path);
  }
  return paths;
}

/** Empties the box, but for the download caches. */
export function clearBox({ folder, box }: Place): void {
  const empty = join(folder, "empty");
  mkdirSync(empty, { recursive: true });
  restore({ from: empty, to: box, touched: null, kept: DOWNLOAD_CACHES, isSource: () => false });
}

async function checkOut(place: Place, source: JobSource): Promise<string[]> {
  const { box, work } = place;
  for (const name of ["tmp", "home/.local/bin"]) mkdirSync(join(box, name), { recursive: true });
  await unpack(source.snapshotUrl, work, stopping.signal);
  const filled: string[] = [];
  for (const { path, snapshotUrl } of source.submodules) {
    const folder = join(work, path);
    if (!folder.startsWith(`${work}/`) || !isFreeOfLinks(folder)) continue;
    await unpack(snapshotUrl, folder, stopping.signal);
    filled.unshift(path);
  }
  // Each is a repository, the nested ones first, so that `git submodule update` finds nothing to fetch.
  for (const path of filled) await commitBase(join(work, path), source);
  return (await commitBase(work, source)).filter((path) => !filled.includes(path));
}

async function runSetup(
  place: Place,
  job: Job,
  files: readonly string[],
  commands: readonly string[],
): Promise<{
  setup: CommandResult | null;
  read: string[];
  archive?: () => Promise<CacheEntry | null>;
}> {
  if (commands.length === 0) return { setup: null, read: [] };
  const { cache, secrets } = job;
  const started = Date.now();
  const stored = cache?.stored;
  // A setup may rewrite what it reads, as `npm install` does a lock file.
  const blobs = cache ? await committedBlobs(place.work) : new Map<string, string>();
  const isCurrent = stored !== undefined && stored.fingerprint === fingerprint(blobs, stored.read, commands);
  const restored = stored !== undefined && (await restoreArchive(place, stored, isCurrent));
  if (restored && isCurrent) {
    const output = "Restored from the dependency cache.";
    return {
      read: stored.read,
      setup: {
        command: commands.at(-1) ?? "",
        status: "passed",
        exitCode: 0,
        ms: Date.now() - started,
        output,
      },
    };
  }
  if (restored) {
    // It was built from other source, so only its downloads are of use.
    clearBox(place);
    await checkOut(place, job.source);
  }

  markUnread(place.work, files);
  const stampFile = join(place.folder, "before-setup");
  await stamp(stampFile);
  const run = { place, commands, env: job.setup.env, timeoutMs: job.setup.timeoutMs, stampFile };
  const setup = await (secrets ? runSetupWithSecrets(run, secrets.url) : runSetupCommands(run));
  const read = filesRead(place, files, commands);
  const result = { setup: setup && { ...setup, ms: Date.now() - started }, read };
  const made =
    cache && !restored && setup?.status === "passed" ? await touchedSince(stampFile, place.box) : null;
  if (!cache || !made) return result;

  async function archive(): Promise<CacheEntry | null> {
    const leftOut = ["./tmp/", `./${place.workName}/.git/`];
    const paths = (made ?? []).filter(
      (path) => path !== "." && !leftOut.some((each) => `${path}/`.startsWith(each)),
    );
    const [sha256, escaped] = await Promise.all([
      saveArchive(place, paths, cache?.putUrl ?? ""),
      systemChangedSince(place, stampFile),
    ]);
    return sha256 === null
      ? null
      : { sha256, read, fingerprint: escaped ? null : fingerprint(blobs, read, commands) };
  }
  return { ...result, archive };
}

/** A container has no jail, so what runs in it can install software outside the box. */
export async function systemChangedSince(
  { isContainer, folder }: Place,
  stampFile: string,
): Promise<boolean> {
  if (!isContainer) return false;
  const bins = commandFolders(process.env.PATH);
  const places = [...bins, ...bins.map((bin) => join(bin, "../lib")), "/var/lib/dpkg/status"].filter(
    (path) => !folder.startsWith(path),
  );
  // An installed package shows as a new entry in one of these folders, such as lib/python3.14/site-packages.
  const find = [
    "find",
    ...new Set(places),
    "-maxdepth",
    "5",
    "-name",
    "__pycache__",
    "-prune",
    "-o",
    "!",
    "-type",
    "d",
    "-cnewer",
    stampFile,
    "-print",
  ];
  return (await tool(find, { mayFail: true })) !== "";
}
