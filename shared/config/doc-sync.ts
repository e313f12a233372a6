import { matchesAny } from "../workspace/path-patterns.ts";
import type { RepoConfig } from "./repo-config.ts";

export interface DocLeftBehind {
  doc: string;
  /** The changed source files that the doc describes. */
  because: string[];
}

export function docsLeftBehind(
  config: Pick<RepoConfig, "doc_sync">,
  changedPaths: readonly string[],
): DocLeftBehind[] {
  const behind = new Map<string, string[]>();
  for (const { paths, docs } of config.doc_sync) {
    const sources = changedPaths.filter(matchesAny(paths));
    if (sources.length === 0) continue;
    for (const doc of docs) {
      // Anchored at the top, so that a change to some other README.md does not count.
      if (changedPaths.some(matchesAny([`/${doc.replace(/^\.?\//, "")}`]))) continue;
      behind.set(doc, [...(behind.get(doc) ?? []), ...sources]);
    }
  }
  return [...behind].map(([doc, sources]) => ({ doc, because: [...new Set(sources)] }));
}
