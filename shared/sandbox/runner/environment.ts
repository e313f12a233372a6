import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { Job } from "../job.ts";
import { commandFolders } from "../toolchains.ts";
import type { Place } from "./place.ts";

const HOLDS_A_LOGIN = /^[^/]*(\/\/.*)?@/;

/** All the variables that a command gets. */
export function cleanEnvironment(job: Job, place: Place, online: boolean): Record<string, string> {
  const env: Record<string, string> = { LANG: "C.UTF-8" };
  for (const name of [...job.variables, ...(online || !place.bwrap ? job.networkVariables : [])]) {
    const value = process.env[name];
    if (value && !HOLDS_A_LOGIN.test(value)) env[name] = value;
  }
  for (const [name, usual] of Object.entries(job.toolchainHomes)) {
    const root = process.env[name] ?? join(homedir(), usual);
    if (existsSync(root)) env[name] = root;
  }
  const home = join(place.boxInside, "home");
  return {
    ...env,
    PATH: [`${home}/.venv/bin`, `${home}/.local/bin`, ...commandFolders(process.env.PATH)].join(":"),
    HOME: home,
    TMPDIR: join(place.boxInside, "tmp"),
    CI: "true",
    SANDBOX_ID: place.id,
    GIT_CEILING_DIRECTORIES: place.boxInside,
    npm_config_prefix: `${home}/.local`,
    npm_config_update_notifier: "false",
    // Java takes its home from the user database, not from HOME.
    MAVEN_OPTS: `-Duser.home=${home}`,
    GRADLE_USER_HOME: `${home}/.gradle`,
    // With no keys set, an AWS SDK under test would wait on the metadata service.
    AWS_EC2_METADATA_DISABLED: "true",
  };
}
