import { resolve } from "node:path";
import { runBacktest } from "../local/backtest/backtest.ts";
import { type CaseSearch, type Selection, selectCases } from "../local/backtest/cases.ts";
import { type ExportedIssues, parseIssues } from "../local/backtest/issues.ts";
import { ProviderWatch } from "../local/backtest/provider-watch.ts";
import { git } from "../local/git/git-objects.ts";
import type { Host } from "../local/host/host.ts";
import { uncommittedPaths } from "../local/job/changes.ts";
import { type Clone, openClone, workTreeOf } from "../local/job/clone.ts";
import { configOf, readBaseBranch, readConfigKeys } from "../local/job/job-config.ts";
import { startProgressBar } from "../local/job/progress-bar.ts";
import type { Setting } from "../local/job/setting.ts";
import { priceOf } from "../shared/agent/model/prices.ts";
import {
  type ModelSettings,
  modelIdFor,
  modelKey,
  readModelSettings,
} from "../shared/agent/model/settings.ts";
import { CONFIG_PATH, CONFIG_PATH_YAML } from "../shared/config/config-path.ts";
import { InputError } from "../shared/errors.ts";
import { MODEL_CLASSES } from "../shared/routing/model-classes.ts";
import { printList, printReport } from "./backtest/print.ts";
import { readTextFile } from "./input-files.ts";
import { runStateDir } from "./operator/state-dir.ts";
import { printProgress, printWarning } from "./progress-output.ts";
import { readSettings, refuseCommandsWithoutJail, type SettingArguments } from "./settings-input.ts";
import { type CommandHostOptions, withHost } from "./with-host.ts";

export interface BacktestArguments extends SettingArguments {
  readonly repo: string;
  readonly limit: number;
  readonly list?: boolean;
  readonly issues?: string;
  readonly budget: number;
  readonly allowCommands?: boolean;
  readonly stateDir?: string;
  readonly json?: boolean;
}

export async function backtestCommand(options: BacktestArguments): Promise<number> {
  const { list, limit, allowCommands = false, stateDir = runStateDir() } = options;
  const clone = openFullClone(options.repo);
  const keys = readConfigKeys(clone);
  const branch = readBaseBranch(clone);
  const edited = uncommittedPaths(clone).find((path) => path === CONFIG_PATH || path === CONFIG_PATH_YAML);
  if (edited) printWarning(`Uncommitted changes are not seen. Commit ${edited} for it to count`);
  const settings = readSettings(options);
  const issues: ExportedIssues =
    options.issues === undefined
      ? new Map()
      : parseIssues(readTextFile(options.issues, "file of issues"), options.issues);
  const models = list ? null : readModelSettings(process.env);
  if (models) warnOfUnknownPrices(models, settings);

  const provider = new ProviderWatch();
  const hostOptions: CommandHostOptions = {
    stateDir,
    allowCommands,
    modelEnv: list ? {} : process.env,
    // The clone holds every answer, and so does the network: later commits, and later releases of the package.
    hide: [clone.dir, resolve(clone.dir, answer(clone, "--git-common-dir"))],
    offlineCommands: true,
    flagCacheMs: 0,
    onWarning(message, fields) {
      provider.onWarning(fields);
      printWarning(message, fields);
    },
    onActivity: (_, activity) => provider.onActivity(activity),
  };
  return withHost(hostOptions, async (host) => {
    if (!list) refuseCommandsWithoutJail(settings, host.isolated || allowCommands);
    if (!host.isolated) printProgress("Without bubblewrap, the repository's tests run with your rights.");
    const selection = await select(host, { clone, branch, config: configOf(keys), limit });
    const shown = { ...options, isShallow: answer(clone, "--is-shallow-repository") === "true" };
    if (!models) {
      printList(selection, issues, shown);
      return 0;
    }
    const report = await runBacktest(host, {
      ...{ clone, branch, keys, issues, selection, settings, provider },
      models: JSON.stringify([
        Object.values(models.models).map(modelKey),
        models.effort,
        host.isolated || allowCommands,
      ]),
      budgetUsd: options.budget,
      startProgress(total, kept) {
        if (total > 0) printProgress(`${total - kept.length} to work; ${kept.length} kept from before.`);
        return startProgressBar(process.stderr, total, kept);
      },
    });
    printReport(report, shown);
    return report.stopped === null ? 0 : 1;
  });
}

function warnOfUnknownPrices(models: ModelSettings, settings: readonly Setting[]): void {
  const used = settings.flatMap(({ model }) => model ?? MODEL_CLASSES);
  const unpriced = used.filter((name) => priceOf(models, name, {}) === null);
  for (const id of new Set(unpriced.map((name) => modelIdFor(models, name))))
    printWarning(`${id} has no known price, so --budget does not count its calls`);
}

function answer({ dir }: Clone, ...question: string[]): string {
  return git(dir, ["rev-parse", ...question])
    .output.toString()
    .trim();
}

function openFullClone(dir: string): Clone {
  const clone = openClone(dir);
  if (git(dir, ["config", "--get-regexp", "^remote\\..*\\.promisor$"]).ok)
    throw new InputError(
      `${dir} is a partial clone, which lacks the files of past commits. Use a full clone.`,
    );
  return { ...clone, dir: workTreeOf(clone) ?? clone.dir };
}

async function select(host: Host, search: Omit<CaseSearch, "onStart" | "onEnd">): Promise<Selection> {
  printProgress("Looking for fixes whose tests fail before them and pass after.");
  const bar = startProgressBar(process.stderr, search.limit, [], { showsCost: false });
  return selectCases(host, {
    ...search,
    onStart: ({ commit }) => bar.doing(`trying ${commit.slice(0, 10)}`),
    onEnd({ commit, subject }, reason) {
      if (reason === null) bar.add({ name: commit.slice(0, 10), status: "kept", reason: subject });
      else bar.note(`${commit.slice(0, 10)}: skipped. ${reason}`);
    },
  }).finally(bar.close);
}
