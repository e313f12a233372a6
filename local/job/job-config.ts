import { stringify } from "yaml";
import { CONFIG_PATH, CONFIG_PATH_YAML } from "../../shared/config/config-path.ts";
import { parseConfigFile } from "../../shared/config/parse-config.ts";
import { type RepoConfig, repoConfigSchema } from "../../shared/config/repo-config.ts";
import { resolveConfig } from "../../shared/config/resolve-config.ts";
import { InputError } from "../../shared/errors.ts";
import type { Files } from "../github/actions/branches.ts";
import { type Clone, checkoutOf, readAtHead } from "./clone.ts";

/** The keys that a config file sets, with no defaults. */
export type ConfigKeys = Readonly<Record<string, unknown>>;

/** These need branches, boards or a schedule that a job's own repository lacks. */
const NEEDS_GITHUB = ["base_branch", "board", "routines", "auto_merge", "capacity"];

function keysAt(clone: Clone): ConfigKeys {
  const [repository, repositoryYaml] = [readAtHead(clone, CONFIG_PATH), readAtHead(clone, CONFIG_PATH_YAML)];
  const resolved = resolveConfig({ repository, repositoryYaml });
  if (resolved.kind === "invalid") {
    throw new InputError(
      `The config at ${clone.head.slice(0, 10)} is invalid. Mend it, and commit.\n${resolved.problems.join("\n")}`,
    );
  }
  const file = parseConfigFile(repository ?? repositoryYaml ?? new Uint8Array());
  return file.kind === "ok" ? file.settings : {};
}

/** The config at the clone's commit, as far as it applies to a job on a repository of its own. */
export function readConfigKeys(clone: Clone): ConfigKeys {
  return Object.fromEntries(Object.entries(keysAt(clone)).filter(([key]) => !NEEDS_GITHUB.includes(key)));
}

/** The name by which the repository's checks know its base, if the config or the clone tells. */
export function readBaseBranch(clone: Clone): string | undefined {
  return configOf(keysAt(clone)).base_branch ?? checkoutOf(clone).branch;
}

export function configOf(keys: ConfigKeys): RepoConfig {
  return repoConfigSchema.parse(keys);
}

/** A job's `files`, which put this config in place of the commit's own. Undefined if neither sets anything. */
export function configFiles(clone: Clone, keys: ConfigKeys): Files | undefined {
  const present = [CONFIG_PATH, CONFIG_PATH_YAML].filter((path) => readAtHead(clone, path));
  if (present.length === 0 && Object.keys(keys).length === 0) return undefined;
  return { ...Object.fromEntries(present.map((path) => [path, null])), [CONFIG_PATH]: stringify(keys) };
}
