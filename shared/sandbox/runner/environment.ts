import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { shellQuote } from "../../text/shell-quote.ts";
import {
  commandFolders,
  NETWORK_VARIABLES,
  TOOLCHAIN_HOMES,
  TOOLCHAIN_PATH_VARIABLES,
  TOOLCHAIN_VARIABLES,
} from "../toolchains.ts";
import type { Place } from "./place.ts";
import { REPORTS_FOLDER } from "./reports.ts";

/** Where pip, `npm install -g`, `go install` and `cargo install` put programs. */
const HOME_BINS = [".venv", ".local", "go", ".cargo"];
const HOLDS_A_LOGIN = /^[^/]*(\/\/.*)?@/;

/** All the variables that a command gets. */
export function cleanEnvironment(place: Place, online: boolean): Record<string, string> {
  const env: Record<string, string> = { LANG: "C.UTF-8" };
  for (const name of [
    ...TOOLCHAIN_VARIABLES,
    ...TOOLCHAIN_PATH_VARIABLES,
    ...(online || !place.bwrap ? NETWORK_VARIABLES : []),
  ]) {
    const value = process.env[name];
    if (value && !HOLDS_A_LOGIN.test(value)) env[name] = value;
  }
  for (const [name, usual] of Object.entries(TOOLCHAIN_HOMES)) {
    const root = process.env[name] ?? join(homedir(), usual);
    if (existsSync(root)) env[name] = root;
  }
  const home = join(place.boxInside, "home");
  return {
    ...env,
    PATH: [...HOME_BINS.map((name) => join(home, name, "bin")), ...commandFolders(process.env.PATH)].join(
      ":",
    ),
    HOME: home,
    TMPDIR: join(place.boxInside, "tmp"),
    TEST_REPORTS: join(place.boxInside, REPORTS_FOLDER),
    CI: "true",
    SANDBOX_ID: place.id,
    GIT_CEILING_DIRECTORIES: place.boxInside,
    npm_config_prefix: `${home}/.local`,
    npm_config_update_notifier: "false",
    // As root, Yarn 1 would keep its downloads outside the box.
    XDG_CACHE_HOME: `${home}/.cache`,
    // As root, Composer would refuse to run a script.
    COMPOSER_ALLOW_SUPERUSER: "1",
    // Java takes its home from the user database, not from HOME.
    MAVEN_OPTS: `-Duser.home=${home}`,
    GRADLE_USER_HOME: `${home}/.gradle`,
    // With no keys set, an AWS SDK under test would wait on the metadata service.
    AWS_EC2_METADATA_DISABLED: "true",
  };
}

/**
 * Shell lines that set the repository's own variables. They are set inside the jail, since one such as
 * LD_PRELOAD would otherwise act on bubblewrap itself.
 */
export function exportsScript(
  wanted: Readonly<Record<string, string>>,
  given: Readonly<Record<string, string>>,
): string {
  return Object.entries(wanted)
    .filter(([name]) => /^[A-Za-z_]\w*$/.test(name) && name !== "SANDBOX_ID")
    .map(([name, value]) => {
      const expanded = value.replace(
        /\$(?:(\w+)|\{(\w+)\})/g,
        (whole, bare, braced) => given[bare ?? braced] ?? whole,
      );
      return `export ${name}=${shellQuote(expanded)}`;
    })
    .join("\n");
}
