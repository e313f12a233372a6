import { modelKeysIn } from "../local/host/host.ts";
import { withBaseSandbox } from "../local/job/base-sandbox.ts";
import { checkoutOf, openClone } from "../local/job/clone.ts";
import { submoduleWarnings } from "../local/job/submodules.ts";
import { hasOwnEndpoint, readModelSettings } from "../shared/agent/model/settings.ts";
import { asConfig } from "../shared/environment/as-config.ts";
import type { Environment } from "../shared/environment/environment.ts";
import { InputError } from "../shared/errors.ts";
import { checkTimeoutMs, maySeeSecrets } from "../shared/pipeline/context/sandbox-jobs.ts";
import { checkSetupSecret } from "../shared/sandbox/setup-secret.ts";
import { configText, readConfigFile, writeConfigFile } from "./init/config-file.ts";
import { Progress } from "./init/progress.ts";
import { type Finding, findWorkingEnvironment } from "./init/search.ts";
import { adviceFor, summaryOf } from "./init/summary.ts";
import { printJson, printLine, quoteLog, terminalText } from "./output.ts";
import { printProgress } from "./progress-output.ts";
import { withHost } from "./with-host.ts";

export interface InitArguments {
  readonly repo: string;
  readonly secret?: readonly string[];
  readonly write?: boolean;
  readonly allowCommands?: boolean;
  readonly json?: boolean;
}

export async function initCommand({
  repo,
  secret = [],
  write,
  allowCommands,
  json,
}: InitArguments): Promise<number> {
  const clone = openClone(repo);
  const file = readConfigFile(clone);
  const { config } = file;
  const secrets = readSecrets(secret);
  const models = isModelSet(process.env) ? readModelSettings(process.env) : null;
  if (!file.isCommitted) printProgress(`Using ${file.name} as it is on disk. A run reads the committed one.`);

  const host = { resumable: false, modelEnv: {}, hide: [file.root ?? clone.dir] };
  const { finding, settings } = await withHost(host, (started) => {
    if (!started.isolated)
      printProgress("bubblewrap is not available, so the repository's commands run with your rights.");
    const mayAsk = (started.isolated || allowCommands === true) && config.commands !== false;
    if (models && !mayAsk && config.commands !== false)
      printProgress("No model is asked without --allow-commands.");
    const progress = new Progress();
    const options = {
      timeoutMs: checkTimeoutMs(config),
      ...checkoutOf(clone),
      ...(config.base_branch && { branch: config.base_branch }),
      secretsFor: (environment: Environment) => (maySeeSecrets(environment, config) ? secrets : {}),
      onProgress: progress.running.bind(progress),
    };
    return withBaseSandbox(started, clone, options, async (sandbox) => {
      const found = await findWorkingEnvironment(sandbox, config, mayAsk ? models : null, progress);
      const isOffered = found.works && found.environment.checks.length > 0;
      return { finding: found, settings: isOffered ? asConfig(found.environment, sandbox.base) : null };
    });
  });

  const text = settings && configText(file, settings);
  const advice = [...submoduleWarnings(clone), ...adviceFor(finding, file.name, models !== null)];
  if (!json) printFinding(finding, advice, text && `# ${file.name}\n${text}`);
  const written = write && text && text !== file.text ? writeConfigFile(file, text) : null;
  if (json) printJson({ ...jsonOf(finding), advice, config: text, written });
  else if (written) printLine(`Wrote ${terminalText(written)}. Commit it to the default branch.`);
  else if (write) printLine(text ? `${file.name} says this already.` : "Nothing was written.");
  else if (text && text !== file.text) printLine("--write saves it.");
  return finding.works ? 0 : 1;
}

function readSecrets(names: readonly string[]): Record<string, string> {
  return Object.fromEntries(
    names.map((name) => {
      checkSetupSecret(name);
      const value = process.env[name]?.trim();
      if (!value) throw new InputError("--secret names a variable that is not set. Export it first.");
      checkSetupSecret(name, value);
      return [name, value];
    }),
  );
}

function isModelSet(env: NodeJS.ProcessEnv): boolean {
  const named = [env.PULLSMITH_PROVIDER, env.PULLSMITH_BASE_URL, ...modelKeysIn(env)];
  return named.some((value) => value?.trim()) || hasOwnEndpoint(env, "mid");
}

function printFinding(finding: Finding, advice: readonly string[], config: string | null): void {
  const { failed } = finding;
  printLine(`\n${terminalText(summaryOf(finding))}`);
  if (failed) printLine(quoteLog(failed.output, 4));
  for (const line of advice) printLine(terminalText(line));
  if (config) printLine(`\n${terminalText(config)}`);
}

function jsonOf({ environment, checks, failed, rejected, costUsd }: Finding): object {
  return {
    source: environment.source,
    path: environment.path ?? null,
    toolchain: environment.toolchain ?? null,
    setup: environment.setup,
    checks: checks.map(({ command, status, ms, results, output }) => ({
      command,
      status,
      seconds: Math.round(ms / 100) / 10,
      tests: results.counts ?? null,
      output,
    })),
    failed: failed && { command: failed.command, output: failed.output },
    tried: rejected.map(({ environment, command, output }) => ({
      source: environment.source,
      command,
      output,
    })),
    costUsd,
  };
}
