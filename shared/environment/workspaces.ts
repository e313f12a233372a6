import { posix } from "node:path";
import picomatch from "picomatch";
import * as z from "zod";
import type { FileView } from "../workspace/file-view.ts";
import { dependenciesOf, readManifest, scriptsOf } from "./package-manifest.ts";
import { readYamlFile } from "./yaml-file.ts";

/** One package of an npm, pnpm, yarn or bun workspace. */
export interface WorkspacePackage {
  readonly folder: string;
  readonly name: string;
  readonly dependencies: readonly string[];
  readonly scripts: ReadonlyMap<string, string>;
}

const patterns = z.array(z.string().min(1).max(200));
const declaration = z
  .union([patterns, z.object({ packages: patterns }).transform(({ packages }) => packages)])
  .catch([]);

/** Empty when the root of `view` declares no workspace. Only Lerna itself goes by lerna.json. */
export function workspacePackages(view: FileView, { withLerna = false } = {}): WorkspacePackage[] {
  const declared = [
    readManifest(view)?.workspaces,
    readYamlFile(view, "pnpm-workspace.yaml"),
    withLerna && readManifest(view, "lerna.json"),
  ]
    .flatMap((value) => declaration.parse(value))
    .map((pattern) => pattern.replace(/^(!?)\.\//, "$1").replace(/(?<=.)\/$/, ""))
    .filter((pattern) => !/^!?$/.test(pattern));
  const included = declared.filter((pattern) => !pattern.startsWith("!"));
  if (included.length === 0) return [];
  const ignore = declared.filter((pattern) => pattern.startsWith("!")).map((pattern) => pattern.slice(1));
  const isMember = picomatch(included, { ignore: [...ignore, "**/node_modules/**"], noextglob: true });

  return view.paths().flatMap((path) => {
    const folder = posix.dirname(path);
    const manifest = path.endsWith("/package.json") && isMember(folder) ? readManifest(view, path) : null;
    if (!manifest) return [];
    const name = typeof manifest.name === "string" ? manifest.name : posix.basename(folder);
    return { folder, name, dependencies: dependenciesOf(manifest), scripts: scriptsOf(manifest) };
  });
}
