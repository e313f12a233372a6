import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { uncommittedPaths } from "../local/job/changes.ts";
import { checkoutOf, openClone, readAtHead, workTreeOf } from "../local/job/clone.ts";
import { issueOfJob, type Job } from "../local/job/job.ts";
import { submoduleWarnings } from "../local/job/submodules.ts";
import { CONFIG_PATH, CONFIG_PATH_YAML } from "../shared/config/config-path.ts";
import { checkFlag } from "../shared/config/flags.ts";
import { resolveConfig } from "../shared/config/resolve-config.ts";
import { specRulesFor } from "../shared/config/rules.ts";
import { InputError } from "../shared/errors.ts";
import type { Tier } from "../shared/routing/tiers.ts";
import { parseSpecText } from "../shared/spec/check-spec.ts";
import { firstFewInLine } from "../shared/text/lists.ts";
import { readTextFile } from "./input-files.ts";
import { type IssueFile, parseIssueText, readIssueFile } from "./issue-file.ts";
import { printWarning } from "./progress-output.ts";

const MAX_NAMED = 3;

export interface JobArguments {
  /** The current folder by default. */
  readonly repo?: string;
  readonly issue?: string;
  readonly text?: string;
  readonly tier?: Tier;
  readonly spec?: string;
}

/** Reads and checks everything that a run is given, before anything is started or paid for. */
export function readJob(given: JobArguments): Job {
  const { repo = process.cwd(), tier, spec: specFile } = given;
  const { number, ...issue } = readIssue(given);
  const opened = openClone(repo);
  const clone = { ...opened, dir: workTreeOf(opened) ?? opened.dir };
  const resolved = resolveConfig({
    repository: readAtHead(clone, CONFIG_PATH),
    repositoryYaml: readAtHead(clone, CONFIG_PATH_YAML),
  });
  if (resolved.kind === "invalid") {
    throw new InputError(
      `The config at HEAD is invalid. Mend it, and commit.\n${resolved.problems.join("\n")}`,
    );
  }
  const checked =
    specFile === undefined
      ? null
      : parseSpecText(readTextFile(specFile, "spec file", 1), specRulesFor(resolved.config));
  if (checked?.kind === "invalid")
    throw new InputError(`The spec ${specFile} is invalid.\n${checked.problems.join("\n")}`);
  // The run starts from HEAD, which takes the name of the base that GitHub would use.
  const branch = resolved.config.base_branch ?? checkoutOf(clone).branch;
  const labels = issue.labels.filter((label) => !/^base:/i.test(label));
  if (resolved.config.base_branch) labels.push(`base:${branch}`);
  const job = { clone, branch, issue: { ...issue, labels }, number, tier, spec: checked?.spec };
  issueOfJob(job);
  return job;
}

function readIssue({ text, issue }: JobArguments): IssueFile {
  if (text !== undefined && issue !== undefined)
    throw new InputError("Give the issue as text or with --issue, not both.");
  if (issue !== undefined) return readIssueFile(issue);
  if (text === undefined) {
    throw new InputError(
      'Say what to do, as in: pullsmith run "the --verbose flag is ignored". Or give --issue FILE.',
    );
  }
  // Each of these would be paid for as an issue that says nothing.
  if (text === "-" || (!/\s/.test(text) && existsSync(text))) {
    throw new InputError(`To read the issue from there, give --issue ${text}. As text, it says too little.`);
  }
  const number = /^(?:#|https?:\/\/\S+\/issues\/)?(\d+)$/.exec(text.trim())?.[1];
  if (number) {
    throw new InputError(
      `run does not read GitHub. Try: gh issue view ${number} --json number,title,body,labels | pullsmith run --issue -`,
    );
  }
  return parseIssueText(text, "issue's text");
}

/** The run starts from HEAD, and someone who has just edited a file would expect it to be seen. */
export function warnOfUncommitted({ clone }: Job, { issue, spec }: JobArguments): void {
  const inputs = [issue, spec].flatMap((file) => (file && existsSync(file) ? realpathSync(file) : []));
  for (const warning of submoduleWarnings(clone)) printWarning(warning);
  const paths = uncommittedPaths(clone).filter((path) => !inputs.includes(join(clone.dir, path)));
  if (paths.length === 0) return;
  printWarning(`Uncommitted changes are not seen: ${firstFewInLine(paths, MAX_NAMED)}`);
  const config = paths.find((path) => path === CONFIG_PATH || path === CONFIG_PATH_YAML);
  if (config) printWarning(`The config is among them. Commit ${config} for it to count`);
}

export function readFlagSettings(settings: readonly string[]): Record<string, string> {
  return Object.fromEntries(
    settings.map((setting) => {
      const equals = setting.indexOf("=");
      if (equals < 1)
        throw new InputError(`--set takes FLAG=VALUE, as in --set dry_run=true, not "${setting}".`);
      const name = setting.slice(0, equals);
      return [name, checkFlag(name, setting.slice(equals + 1))];
    }),
  );
}
