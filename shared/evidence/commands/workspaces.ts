import { posix } from "node:path";
import picomatch from "picomatch";
import { type WorkspacePackage, workspacePackages } from "../../environment/workspaces.ts";
import type { FileView } from "../../workspace/file-view.ts";
import { folderView } from "../../workspace/folder-view.ts";

const packagesAt = (view: FileView, root: string): WorkspacePackage[] =>
  workspacePackages(folderView(view, root), { withLerna: true });

/** The folders of the packages that filters such as `@shop/*`, `./packages/a` and `!docs` pick; all, if there are none. */
export function filterWorkspaces(view: FileView, root: string, filters: readonly string[]): string[] {
  const globs = filters.map((filter) => filter.replace(/\^?\.\.\.\^?|^\{|\}$/g, ""));
  const bare = (glob: string): string => glob.replace(/^!?(?:\.\/)?|\/$/g, "") || ".";
  const wanted = globs.filter((glob) => !glob.startsWith("!")).map(bare);
  const unwanted = globs.filter((glob) => glob.startsWith("!")).map(bare);
  const [isWanted, isUnwanted] = [picomatch(wanted), picomatch(unwanted)];
  return packagesAt(view, root)
    .filter(({ folder, name }) => {
      const names = [folder, posix.dirname(folder), name, posix.basename(name)];
      const isPicked = wanted.length === 0 || names.some((each) => isWanted(each));
      return isPicked && !names.some((each) => isUnwanted(each));
    })
    .map(({ folder }) => posix.join(root, folder));
}

/** `folder`, and the folders of the workspace's packages that its package needs, directly or through others. */
export function workspaceDependencies(view: FileView, root: string, folder: string): Set<string> {
  const packages = packagesAt(view, root);
  const needed = new Set(packages.filter((each) => posix.join(root, each.folder) === folder));
  // Iterating a Set also visits the entries added on the way.
  for (const { dependencies } of needed) {
    for (const each of packages) if (dependencies.includes(each.name)) needed.add(each);
  }
  return new Set([folder, ...[...needed].map((each) => posix.join(root, each.folder))]);
}
