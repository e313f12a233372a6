import { join } from "node:path";
import type { Job, JobChange } from "../job.ts";
import { declaresDependencies } from "../manifests.ts";
import type { CommandResult, SandboxResult } from "../results.ts";
import { applyChanges } from "./apply-changes.ts";
import { readChanges, touchedFiles } from "./changed-files.ts";
import { isFreeOfLinks, remove, stamp, touchedSince } from "./files.ts";
import type { Installed } from "./install.ts";
import { clearBox, install, layChanges, pathsAfter, systemChangedSince } from "./install.ts";
import type { Place } from "./place.ts";
import { readReports } from "./reports.ts";
import { restore } from "./restore.ts";
import { runCommand } from "./run-command.ts";

/** Compilers check these against the source, and they take minutes to fill. A model's commands never hand them on. */
const compilerCaches = ({ workName }: Place): Record<string, string> => ({
  "Cargo.toml": `./${workName}/target`,
  "go.mod": "./home/.cache/go-build",
});

const PREFER_OFFLINE = { npm_config_prefer_offline: "true", pnpm_config_prefer_offline: "true" };
/** pnpm 11 installs before each script if a manifest has changed, which fails until the lock file is refreshed. */
const KEEP_INSTALL = { pnpm_config_verify_deps_before_run: "false" };

/** What the box holds now. */
interface Contents {
  readonly installed: Installed;
  readonly owner: string | null;
  /** The repository's files that differ from `installed`, each with what the owner last left there. */
  readonly files: ReadonlyMap<string, JobChange | null>;
}

/** The box, from job to job. It keeps the base's installed state, and that of the last change that needed its own. */
export class Workspace {
  readonly #place: Place;
  /** When the box was last the same as a copy. */
  readonly #cleanStamp: string;
  #key = "";
  #base: Installed | undefined;
  #changed: Installed | undefined;
  #contents: Contents | undefined;
  /** The secrets' names stay defined, and empty: some package managers refuse a config that names an unset one. */
  #secretNames: readonly string[] = [];
  /** Set while a model's commands may have changed the system around the box. */
  #systemStamp: string | undefined;

  constructor(place: Place) {
    this.#place = place;
    this.#cleanStamp = join(place.folder, "clean");
  }

  async run(given: Job): Promise<SandboxResult> {
    const place = this.#place;
    await this.#watchSystem(given);
    const base = await this.#installBase(given);
    const blanks = Object.fromEntries(this.#secretNames.map((name) => [name, ""]));
    const job = {
      ...given,
      secrets: undefined,
      cache: undefined,
      setup: { ...given.setup, env: { ...blanks, ...given.setup.env } },
    };
    const isolated = place.isContainer || place.bwrap !== null;
    if (job.commands.length === 0) return { setup: base.setup, checks: [], isolated, cached: base.cached };

    const wanted = await this.#installedFor(job, base);
    const outcome = { setup: wanted.setup, isolated, reinstalled: wanted !== base };
    const failed = wanted.setup !== null && wanted.setup.status !== "passed";
    if (failed && job.reinstall === "if_read") return { ...outcome, checks: [] };
    // A model can mend a failed install by itself, starting from the base's.
    const installed = failed ? base : wanted;
    await this.#layOut(job, installed, base);

    const before = {
      paths: pathsAfter(base.tracked, job.changes),
      laid: new Set(job.changes.map(({ path }) => path)),
      installed: join(installed.copy, place.workName),
      at: await stamp(join(place.folder, "started")),
    };
    const checks: CommandResult[] = [];
    for (const command of job.commands) {
      const env = { ...(job.owner !== null && KEEP_INSTALL), ...command.env, ...job.setup.env };
      const started = await stamp(join(place.folder, "command"));
      const result = await runCommand(place, { ...command, env, services: job.setup.services });
      checks.push(
        job.owner === null
          ? { ...result, reports: await readReports(place, command.command, started) }
          : result,
      );
    }
    const touched = await touchedFiles(place, before);
    const changes = readChanges(place.work, touched);
    const left = [
      ...touched.map((path) => [path, null] as const),
      ...[...job.changes, ...(changes ?? [])].map((change) => [change.path, change] as const),
    ];
    this.#contents = { installed, owner: job.owner, files: new Map(left) };
    return { ...outcome, checks, changes };
  }

  /** Throws if the state cannot be trusted. The runner then ends, and the client starts another. */
  async #watchSystem({ owner }: Job): Promise<void> {
    if (owner !== null && !this.#systemStamp) {
      this.#systemStamp = join(this.#place.folder, "before-commands");
      await stamp(this.#systemStamp);
    } else if (owner === null && this.#systemStamp) {
      if (await systemChangedSince(this.#place, this.#systemStamp))
        throw new Error("A command installed software outside the sandbox's folder.");
      this.#systemStamp = undefined;
    }
  }

  async #installBase(job: Job): Promise<Installed> {
    const key = JSON.stringify([job.source.sha, job.setup.commands, job.setup.env]);
    if (this.#base && key === this.#key) return this.#base;
    for (const old of [this.#base, this.#changed]) if (old) remove(old.copy);
    clearBox(this.#place);
    this.#key = key;
    this.#changed = undefined;
    this.#secretNames = job.secrets?.names ?? [];
    this.#base = await this.#install({ ...job, commands: [] }, [], job.setup.commands);
    return this.#base;
  }

  /** An installed state that suits the job's changes, made now if there is none. */
  async #installedFor(job: Job, base: Installed): Promise<Installed> {
    if (job.reinstall === "never") return base;
    const isStale = (installed: Installed, changes: readonly JobChange[]): boolean =>
      differingPaths(changes, job.changes).some((path) =>
        job.reinstall === "if_read"
          ? installed.dependsOn(path, !base.tracked.has(path))
          : declaresDependencies(path),
      );
    const contents = this.#contents;
    // Its own commands have installed whatever they added to a manifest.
    if (
      job.owner !== null &&
      contents?.owner === job.owner &&
      !isStale(
        contents.installed,
        [...contents.files.values()].filter((change) => change !== null),
      )
    )
      return contents.installed;
    const suited = [base, this.#changed].find(
      (installed) => installed && !isStale(installed, installed.changes),
    );
    const commands = job.reinstallWith ?? job.setup.commands;
    if (suited || commands.length === 0) return suited ?? base;

    await this.#reset(base, []);
    if (this.#changed) remove(this.#changed.copy);
    clearBox(this.#place);
    this.#changed = await this.#reinstall(job, commands);
    return this.#changed;
  }

  /** A change's setup gets no secret, so a private package has to be among what the base's setup downloaded. */
  async #reinstall(job: Job, commands: readonly string[]): Promise<Installed> {
    if (this.#secretNames.length === 0) return this.#install(job, job.changes, commands);
    const env = { ...PREFER_OFFLINE, ...job.setup.env };
    const installed = await this.#install({ ...job, setup: { ...job.setup, env } }, job.changes, commands);
    const { setup } = installed;
    if (!setup || setup.status === "passed") return installed;
    const note = `Pullsmith: this setup ran on changed files, so it was not given ${this.#secretNames.join(", ")}. A person has to add or update a private package.`;
    Object.assign(setup, { output: `${setup.output}\n${note}\n` });
    return installed;
  }

  async #install(job: Job, changes: readonly JobChange[], commands: readonly string[]): Promise<Installed> {
    const installed = await install(this.#place, job, changes, commands);
    this.#contents = { installed, owner: null, files: new Map() };
    await stamp(this.#cleanStamp);
    return installed;
  }

  /** Puts the job's files in the box, on a clean state unless the last job was the same owner's. */
  async #layOut(job: Job, installed: Installed, base: Installed): Promise<void> {
    const last = this.#contents;
    const goesOn =
      job.owner !== null &&
      last?.owner === job.owner &&
      last.installed === installed &&
      isFreeOfLinks(this.#place.work);
    if (!goesOn) {
      const caches = Object.entries(compilerCaches(this.#place)).flatMap(([manifest, folder]) =>
        base.tracked.has(manifest) ? folder : [],
      );
      await this.#reset(installed, last?.owner === null && last.installed === installed ? caches : []);
    }
    const own = new Set(job.changes.map(({ path }) => path));
    const stale = [...installed.changes.map(({ path }) => path), ...(goesOn ? last.files.keys() : [])].filter(
      (path) => !own.has(path),
    );
    const baseWork = join(base.copy, this.#place.workName);
    applyChanges(
      this.#place.work,
      stale.flatMap((path) => readChanges(baseWork, [path]) ?? []),
    );
    await layChanges(this.#place, job, job.changes);
  }

  async #reset(installed: Installed, kept: readonly string[]): Promise<void> {
    const { box, workName } = this.#place;
    const touched = await touchedSince(this.#cleanStamp, box);
    const isSource = (path: string): boolean => installed.tracked.has(path.slice(`./${workName}/`.length));
    const from = this.#contents?.installed;
    // First undo the commands, which can hide an edit from a comparison of sizes and times.
    if (from) restore({ from: from.copy, to: box, touched, kept, isSource });
    if (from !== installed) restore({ from: installed.copy, to: box, touched: null, kept, isSource });
    this.#contents = { installed, owner: null, files: new Map() };
    await stamp(this.#cleanStamp);
  }
}

function differingPaths(a: readonly JobChange[], b: readonly JobChange[]): string[] {
  const describe = (change: JobChange): [string, string] => [
    change.path,
    change.kind === "write" ? change.mode + change.content : "",
  ];
  const [left, right] = [new Map(a.map(describe)), new Map(b.map(describe))];
  return [...new Set([...left.keys(), ...right.keys()])].filter((path) => left.get(path) !== right.get(path));
}
