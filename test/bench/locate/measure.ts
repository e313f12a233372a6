import { existsSync } from "node:fs";
import { join } from "node:path";
import { listCommit } from "../../../local/git/git-objects.ts";
import { InputError } from "../../../shared/errors.ts";
import { kindOf } from "../../../shared/locate/file-kinds.ts";
import { rankFiles } from "../../../shared/locate/rank-files.ts";
import type { FixedIssue } from "../issue-data.ts";
import { createViewer } from "./blob-cache.ts";
import { createPlainBm25 } from "./plain-bm25.ts";

/** The place of the first changed file under each method, from 1; Infinity when it lists none. */
export interface Measured {
  readonly kind: "measured";
  readonly issue: FixedIssue;
  readonly ranking: number;
  readonly bm25: number;
  readonly sourceBm25: number;
}

export type Row =
  Measured | { readonly kind: "skipped"; readonly issue: FixedIssue; readonly reason: string };

/** Runs one repository's issues. Its clone is `owner__name` or `name` in `clonesDir`. */
export async function measureRepository(
  clonesDir: string,
  repo: string,
  issues: readonly FixedIssue[],
): Promise<Row[]> {
  const dir = [repo.replace("/", "__"), repo.replace(/.*\//, "")]
    .map((name) => join(clonesDir, name))
    .find(existsSync);
  if (!dir) return issues.map((issue) => ({ kind: "skipped", issue, reason: `no clone of ${repo}` }));
  const viewOf = createViewer(dir);
  const plainBm25 = createPlainBm25();
  const measure = async (issue: FixedIssue): Promise<Measured> => {
    const view = viewOf(listCommit(dir, issue.base_commit));
    const place = (paths: readonly string[]): number =>
      paths.findIndex((path) => issue.files.includes(path)) + 1 || Infinity;
    const text = `${issue.title}\n${issue.body}`;
    const sources = view.paths().filter((path) => ["source", "types"].includes(kindOf(path)));
    return {
      kind: "measured",
      issue,
      ranking: place((await rankFiles(view, issue, Infinity)).map(({ path }) => path)),
      bm25: place(plainBm25(view, view.paths(), text)),
      sourceBm25: place(plainBm25(view, sources, text)),
    };
  };
  const rows: Row[] = [];
  for (const issue of issues) {
    try {
      rows.push(await measure(issue));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      rows.push({ kind: "skipped", issue, reason: error.message });
    }
  }
  return rows;
}
