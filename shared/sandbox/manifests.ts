import { posix } from "node:path";

const LOCK_FILE =
  /^(?:package-lock\.json|npm-shrinkwrap\.json|pnpm-lock\.yaml|bun\.lockb|go\.sum|packages\.lock\.json|.+\.lock)$/;
const MANIFEST =
  /^(?:package\.json|pnpm-workspace\.yaml|\.npmrc|\.yarnrc(?:\.yml)?|pyproject\.toml|setup\.(?:py|cfg)|Pipfile|Cargo\.toml|go\.(?:mod|work)|Gemfile|.+\.gemspec|composer\.json|.+\.[cf]sproj)$/;
const REQUIREMENTS = /(?:^|\/)(?:[^/]*requirements[^/]*|requirements\/[^/]+)\.txt$/;
const SAMPLE_FOLDER = /(?:^|\/)(?:node_modules|_*fixtures?_*|testdata)\//;

export function isLockFile(path: string): boolean {
  return !SAMPLE_FOLDER.test(path) && LOCK_FILE.test(posix.basename(path));
}

/** Whether the file says which dependencies to install. */
export function declaresDependencies(path: string): boolean {
  return (
    isLockFile(path) ||
    (!SAMPLE_FOLDER.test(path) && (MANIFEST.test(posix.basename(path)) || REQUIREMENTS.test(path)))
  );
}
