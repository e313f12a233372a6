import { randomUUID } from "node:crypto";
import { mkdirSync, realpathSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";

/** What the local host passes. CodeBuild passes nothing: its container is the isolation. */
export interface LocalHost {
  readonly folder: string;
  /** The start of a bubblewrap command line. */
  readonly bwrap: readonly string[] | null;
}

/** Where jobs are carried out. */
export interface Place extends LocalHost {
  /** Set as SANDBOX_ID in each process. */
  readonly id: string;
  readonly isContainer: boolean;
  /** The part of `folder` that commands may write to. */
  readonly box: string;
  /** `box`, as commands see it. */
  readonly boxInside: string;
  /** The repository's files. */
  readonly work: string;
  /** The name of `work`, which lies directly in the box. */
  readonly workName: string;
}

export function placeOn(host: LocalHost | null): Place {
  // A container's folder is always the same, because installed packages hold absolute paths.
  const folder = host?.folder ?? join(realpathSync(tmpdir()), "pullsmith-sandbox");
  const bwrap = host?.bwrap ?? null;
  const box = join(folder, "box");
  mkdirSync(box, { recursive: true });
  return {
    id: randomUUID(),
    folder,
    bwrap,
    isContainer: host === null,
    box,
    boxInside: bwrap ? "/sandbox" : box,
    work: join(box, "work"),
    workName: "work",
  };
}

/** The repository of a run on a clone is named for the clone's folder, with a digest after it. */
const LOCAL_REPOSITORY = /\/local\/([^/]+?)(?:-backtest)?-[\da-f]{6,12}(?:-\d+)?$/;

/** Names the work tree for the repository, as CI does: tests may print that name, or compare it. */
export function withWorkNamedFor(place: Place, origin: string): Place {
  const name = LOCAL_REPOSITORY.exec(origin)?.[1] ?? basename(origin);
  const isUsable = /^\w[\w.-]*$/.test(name) && !/^(?:home|tmp|node_modules)$/i.test(name);
  return isUsable ? { ...place, work: join(place.box, name), workName: name } : place;
}
