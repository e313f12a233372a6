import { resolve } from "node:path";
import { type Fix, readFix as readAnyFix, recentCommits } from "../../../local/backtest/find-fixes.ts";
import { kindOf } from "../../../shared/locate/file-kinds.ts";
import { createPathGuard } from "../../../shared/workspace/path-guard.ts";
import { callsFor } from "../../support/fix-replay.ts";

export type { Fix };

const MAX_COMMITS = 500;
const MAX_FILES = 8;
const FIXES = /\b(?:fix(?:e[sd])?|bug)\b/i;
/** A fix of one of these changes nothing that a test could see at run time. */
const NOT_BEHAVIOUR =
  /^(?:chore|docs?|test|ci|build|style|perf|refactor|feat|revert)\b|\b(?:typos?|spelling|types?|typings?|typescript|lint\w*|clippy|warnings?|docs?|comments?|tests?|deps|build|ci|leaks?|perf\w*)\b/i;

/** The clone and the fix that `FOLDER` or `FOLDER@COMMIT` names. */
export async function fixNamed(argument: string): Promise<{ clone: string; fix: Fix }> {
  const [, folder = argument, rev] = /^(.+)@([^/@]+)$/.exec(argument) ?? [];
  const clone = resolve(folder);
  const fix = await (rev ? readFix(clone, rev) : findFix(clone));
  if (!fix) throw new Error(`${argument} has no small commit that changes both source and a test.`);
  return { clone, fix };
}

/** The newest small commit that calls itself a fix, and changes both source and a test. Nothing is run to choose it. */
async function findFix(clone: string): Promise<Fix | null> {
  for (const { commit, subject } of recentCommits(clone, "HEAD", MAX_COMMITS)) {
    const fix = FIXES.test(subject) && !NOT_BEHAVIOUR.test(subject) ? await readFix(clone, commit) : null;
    if (fix && fix.testFiles.length > 0) return fix;
  }
  return null;
}

/** Null unless the commit is small, can be made with the model's tools, and changes both source and a test. */
export async function readFix(clone: string, rev: string): Promise<Fix | null> {
  const fix = await readAnyFix(clone, recentCommits(clone, rev, 1)[0]);
  if (!fix || fix.changes.length > MAX_FILES || !callsFor(fix.base, fix.changes)) return null;
  const guard = createPathGuard([]);
  const isPlain = fix.changes.every(({ path }) => guard.refuseWrite(path) === null);
  return isPlain && fix.hunks.some(({ path }) => kindOf(path) === "source") ? fix : null;
}
