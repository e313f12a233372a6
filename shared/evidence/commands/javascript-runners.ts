import { posix } from "node:path";
import * as z from "zod";
import { readManifest } from "../../environment/package-manifest.ts";
import { readYamlFile } from "../../environment/yaml-file.ts";
import { shellQuote } from "../../text/shell-quote.ts";
import { pathsUnder } from "../../workspace/paths.ts";
import { readText } from "../../workspace/text-file.ts";
import { JAVASCRIPT, testRole } from "../test-files.ts";
import {
  anyText,
  callWith,
  covered,
  flagsExcept,
  operandValues,
  pathArgument,
  type Runner,
  type Target,
  titlesOf,
} from "./runner.ts";
import { type Arguments, hasFlag, parseArguments, parseShell, valuesOf } from "./shell.ts";

const TYPE_TEST = /\.test-d\.\w+$/;
const USUAL_NAME = /\.(?:test|spec)\.\w+$/;
/** A check may run a runner twice, with configs that each take some of the files. */
const NO_TESTS_PASS = "--passWithNoTests";
const listSchema = z.union([z.array(z.string()), z.string().transform((one) => [one])]);
const settingsSchema = z.record(z.string(), z.unknown());

const parse = ({ args }: Target, takesValue: RegExp): Arguments =>
  parseArguments(args, (name, next) => takesValue.test(name) || /^(?:true|false|\d+%?)$/.test(next.value));
const scripts = ({ files }: Target): string[] =>
  files.filter((file) => JAVASCRIPT.test(file) && !TYPE_TEST.test(file));
const read = ({ view, folder }: Target, path: string): string =>
  readText(view, posix.join(folder, path)) ?? "";

/** A list in a runner's settings: under its key in package.json, or in the first of its config files. */
function setting(target: Target, runner: string, configs: readonly string[], key: string): string[] {
  const { view, folder } = target;
  const config = configs.find((name) => view.info(posix.join(folder, name)));
  if (config && JAVASCRIPT.test(config)) {
    // A config that is code is not run, so only a literal list is found.
    const literal = new RegExp(String.raw`\b${key}["']?\s*:\s*(\[[^\]]*\]|["'].*?["'])`).exec(
      read(target, config),
    );
    return literal?.[1]?.match(/(["']).*?\1/g)?.map((text) => text.slice(1, -1)) ?? [];
  }
  return [
    config && readYamlFile(view, posix.join(folder, config)),
    readManifest(view, posix.join(folder, "package.json"))?.[runner],
  ].flatMap((settings) => listSchema.safeParse(settingsSchema.safeParse(settings).data?.[key]).data ?? []);
}

/** Jest and Vitest take parts of paths as filters. Their own config still decides what is a test. */
function filtered(files: readonly string[], filters: readonly string[]): string[] {
  const parts = filters.map((filter) => filter.replace(/^\.\/?|^\^|\$$|\\/g, ""));
  const globbed = new Set(
    covered(
      files,
      parts.map((part) => `**/${part.replaceAll(".*", "*")}*`),
    ),
  );
  return files.filter(
    (file) => parts.length === 0 || globbed.has(file) || parts.some((part) => file.includes(part)),
  );
}

const jest: Runner = {
  filter: (tests) => [`-t ${anyText(titlesOf(tests))}`],
  target(target) {
    const args = parse(
      target,
      /^(?:-[ctw]|--(?:config|env|rootDir|roots|projects|selectProjects|reporters|shard|preset|outputFile|changedSince|collectCoverageFrom|coverage[A-Z-]\S+|setupFiles\w*|test(?!Location)[A-Z-]\S+|workerIdle\w+))$/,
    );
    const filters = [...operandValues(args), ...valuesOf(args, /^--testPathPatterns?$/)];
    const flags = flagsExcept(
      args,
      /^(?:-[bou]|--(?:(?:no-)?coverage.*|collectCoverage.*|reporters|json|outputFile|verbose|bail|watch.*|shard|onlyChanged|changedSince|updateSnapshot|passWithNoTests|testPathPatterns?))$/,
    );
    const own = [
      "--reporters=default",
      "--coverage=false",
      NO_TESTS_PASS,
      "--verbose",
      "--json",
      `--outputFile=${target.report}.json`,
    ];
    return callWith([...flags, ...own, "--runTestsByPath"], filtered(scripts(target), filters));
  },
};

const vitest: Runner = {
  filter: (tests) => [`-t ${anyText(titlesOf(tests))}`],
  runsTests: ([command]) => !/^(?:bench|typecheck|list|init)$/.test(command ?? ""),
  target(target) {
    const args = parse(
      target,
      /^(?:-[crt]|--(?:config|root|dir|project|workspace|reporter|outputFile\S*|environment|pool|mode|shard|exclude|testNamePattern|coverage\.(?:reporter|provider|include|exclude)|browser\.name))$/,
    );
    const filters = operandValues(args).filter(
      (word, index) => index > 0 || !/^(?:run|watch|dev)$/.test(word),
    );
    const flags = flagsExcept(
      args,
      /^(?:-[uw]|--(?:(?:no-)?coverage.*|reporter|outputFile.*|bail|(?:no-)?watch|run|ui|shard|changed|update|passWithNoTests))$/,
    );
    const own = [
      "--coverage.enabled=false",
      NO_TESTS_PASS,
      "--reporter=verbose",
      "--reporter=json",
      `--outputFile.json=${target.report}.json`,
    ];
    const files = target.files.filter((file) => JAVASCRIPT.test(file));
    return callWith(["run", ...flags, ...own], filtered(files, filters));
  },
};

const MOCHA_VALUE =
  /^(?:-[fgjnOrRstu]|--(?:config|package|opts|require|reporter|reporter-options?|ui|timeouts?|slow|grep|fgrep|file|ignore|exclude|extension|spec|compilers|globals?|node-option|loader|import|watch-\w+))$/;
const MOCHA_CONFIGS = ["cjs", "js", "yaml", "yml", "jsonc", "json"].map(
  (extension) => `.mocharc.${extension}`,
);

const mocha: Runner = {
  filter: (tests) => [`--grep ${anyText(titlesOf(tests))}`],
  target(target) {
    const args = parse(target, MOCHA_VALUE);
    const optsFile = read(target, valuesOf(args, /^--opts$/)[0] ?? "test/mocha.opts");
    const opts = parse({ ...target, args: parseShell(optsFile).flatMap(({ words }) => words) }, MOCHA_VALUE);
    const { view, folder } = target;
    // Mocha also looks for its config in the folders above.
    const above = folder === "." ? [] : folder.split("/").map((_, depth) => "../".repeat(depth + 1));
    const configs = [
      ...valuesOf(args, /^--config$/),
      ...["", ...above].flatMap((up) => MOCHA_CONFIGS.map((name) => up + name)),
    ];
    const config = configs.map((name) => read(target, name)).find(Boolean) ?? "";
    const isComputed = /\brequire\(|\bextends["']?:/.test(config);
    const configured = [...setting(target, "mocha", configs, "spec"), ...operandValues(opts)];
    const given = [...operandValues(args), ...valuesOf(args, /^--spec$/), ...configured];
    const specs = given.length > 0 ? given : ["test"];
    const ignored = [
      ...valuesOf(args, /^--(?:ignore|exclude)$/),
      ...setting(target, "mocha", configs, "ignore"),
    ];
    const isRecursive =
      [args, opts].some((some) => hasFlag(some, /^--recursive$/)) ||
      isComputed ||
      /\brecursive["']?\s*:\s*true/.test(config + read(target, "package.json"));
    const loaded = (files: readonly string[]): string[] => {
      const skipped = new Set(covered(files, ignored));
      const globs = specs.map((spec) => (isRecursive || /[*{]|\.\w+$/.test(spec) ? spec : `${spec}/*.*`));
      return covered(files, [...globs, ...specs.map((spec) => `${spec}.js`)]).filter(
        (file) => !skipped.has(file),
      );
    };
    const files = loaded(scripts(target));
    if (files.length === 0) return [];

    // Files without tests that the spec takes in may set up globals or root hooks.
    const all = pathsUnder(view, folder === "." ? "" : folder).map((path) => posix.relative(folder, path));
    const setup = loaded(
      all.filter((file) => /(?:setup|hooks|helpers?|bootstrap|common|init|env)\.[cm]?[jt]s$/i.test(file)),
    ).filter((file) => testRole(view, posix.join(folder, file)) !== "test");
    const flags = [...flagsExcept(args, /^(?:-[bORw]|--(?:reporter.*|bail|watch|spec))$/), "--reporter=spec"];
    if (configured.length === 0 && !isComputed) return callWith(flags, [...setup, ...files]);
    // Mocha adds the files on its command line to a configured `spec`, so the others must be excluded.
    const names = [...setup, ...files].map((file) => file.replace(/[^\w/.-]/g, "?"));
    const others = `!{${names.flatMap((name) => [`**/${name}`, `./${name}`]).join(",")}}`;
    return callWith([...flags, `--exclude=${shellQuote(others)}`], [...setup, ...files]);
  },
};

const NODE_VALUE =
  /^(?:-[rC]|--(?:require|import|loader|experimental-loader|conditions|env-file|tsconfig|test-(?:reporter\S*|name-pattern|skip-pattern|shard|coverage-\w+)))$/;
const NODE_DEFAULT = /(?:^|\/)(?:test\/|test(?:-[^/]*)?\.\w+$)|[._-]test\.\w+$/;

const node: Runner = {
  runsTests: (args) => args.includes("--test"),
  target(target) {
    const args = parse(target, NODE_VALUE);
    const patterns = operandValues(args);
    const files =
      patterns.length > 0
        ? covered(scripts(target), patterns)
        : scripts(target).filter((file) => NODE_DEFAULT.test(file));
    const flags = flagsExcept(
      args,
      /^--(?:test-(?:reporter|coverage|shard|update).*|experimental-test-coverage|watch)$/,
    );
    return callWith([...flags, "--test-reporter=tap"], files);
  },
};

const ava: Runner = {
  target(target) {
    const args = parse(target, /^(?:-[cmT]|--(?:config|match|timeout|node-arguments))$/);
    const configs = [...valuesOf(args, /^--config$/), "ava.config.js", "ava.config.cjs", "ava.config.mjs"];
    const given = operandValues(args);
    const patterns = given.length > 0 ? given : setting(target, "ava", configs, "files");
    const wanted = patterns.filter((pattern) => !pattern.startsWith("!"));
    const unwanted = new Set(
      covered(
        target.files,
        patterns.filter((pattern) => pattern.startsWith("!")).map((pattern) => pattern.slice(1)),
      ),
    );
    const files =
      wanted.length > 0
        ? covered(scripts(target), wanted)
        : scripts(target).filter(
            (file) => USUAL_NAME.test(file) || /(?:^|\/)(?:_*tests?_*\/|test[-.])/.test(file),
          );
    // Its TAP output names tests differently, so the check's choice of reporter stands.
    const flags = flagsExcept(args, /^(?:-[uvw]|--(?:fail-fast|watch|verbose|update-snapshots))$/);
    return callWith(
      [...flags, "--verbose"],
      files.filter((file) => !unwanted.has(file) && !/(?:^|\/)_[^/_]*$/.test(file)),
    );
  },
};

const tap: Runner = {
  runsTests: ([command]) => !/^(?:report|build|plugin)$/.test(command ?? ""),
  target(target) {
    const args = parse(
      target,
      /^(?:-[Rgjtor]|--(?:reporter|grep|node-arg|test-arg|coverage-report|coverage-map|before|after|rcfile))$/,
    );
    const patterns = operandValues(args).filter((word) => word !== "run");
    const configured = patterns.length > 0 ? patterns : setting(target, "tap", [".taprc"], "files");
    const files = configured.length > 0 ? covered(scripts(target), configured) : scripts(target);
    const declared = settingsSchema.safeParse(
      readManifest(target.view, posix.join(target.folder, "package.json"))?.devDependencies,
    );
    const major = Number(/\d+/.exec(String(declared.data?.tap))?.[0]);
    if (Number.isNaN(major)) return null;
    const noCoverage =
      major >= 18
        ? ["--disable-coverage", "--allow-empty-coverage"]
        : ["--no-coverage", ...(major >= 15 ? ["--no-check-coverage"] : [])];
    const flags = flagsExcept(
      args,
      /^(?:-[Rb]\w*|--(?:reporter|bail|100|lines|branches|functions|statements|cov|.*coverage.*))$/,
    );
    return callWith([...flags, ...noCoverage, "--reporter=tap"], files);
  },
};

const tape: Runner = {
  target(target) {
    const args = parse(target, /^(?:-[ri]|--(?:require|ignore\S*))$/);
    return callWith(flagsExcept(args, /^$/), covered(scripts(target), operandValues(args)));
  },
};

/** uvu takes a folder and a regular expression for the files in it. */
const uvu: Runner = {
  target(target) {
    const args = parse(target, /^(?:-[Cir]|--(?:cwd|ignore|require))$/);
    const [folder = "."] = operandValues(args);
    if (hasFlag(args, /^(?:-C|--cwd)$/)) return null;
    const names = covered(scripts(target), [folder]).map((file) =>
      posix.basename(file).replace(/[^\w-]/g, "\\$&"),
    );
    const pattern = shellQuote(`(^|/)(${names.join("|")})$`);
    return names.length > 0 ? [[...flagsExcept(args, /^(?:-b|--bail)$/), pathArgument(folder), pattern]] : [];
  },
};

export const JAVASCRIPT_RUNNERS: Readonly<Record<string, Runner>> = {
  jest,
  vitest,
  mocha,
  node,
  tsx: node,
  ava,
  tap,
  tape,
  uvu,
};
