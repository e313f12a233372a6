import { trialEndOf } from "../../shared/evidence/trial.ts";
import { memoryView } from "../../shared/workspace/memory-view.ts";
import { writing } from "./changes.ts";
import { judgeAndDescribe } from "./judge-and-describe.ts";

/** `tap` names its passes, `dots` names only its failures, and `script` names nothing. */
export const RUNNERS = { tap: "node --test", dots: "mocha --reporter dot", script: "./run-all" };
export const OTHERS = { lint: "eslint .", build: "tsc -b", smoke: "./smoke" };

const ERRORS = {
  assertion: "AssertionError [ERR_ASSERTION]: 3 == 4",
  error: "RangeError: too far",
  load: "Error: Cannot find module '../src/new.js'",
};

/**
 * A repository whose truth is known, a change to it, and a record of all that is run on it.
 *
 * The change has `hunks` source hunks. A test is `old`, `altered`, `new` or `removed`. It fails, in its `kind` of
 * way, without the hunk that it `needs`, with the hunk that it is `brokenBy`, or always if it is `red`. So does
 * each of the `others`, the checks that are not the runner. An altered test that `wasStrict` fails, in its old
 * form, on the new source.
 *
 * `mishaps[n]` befalls the nth distinct trial. It is `{}` for none, or has `what`: `flake`, `unloadable`, `timeout`,
 * `setup` or `lost`. Its `test` picks the test, and its `check` the check, counted from the last.
 */
export function simulate({ runner = "tap", hunks = 1, tests, others = [], mishaps = [], ...rest }) {
  const suite = tests.map((test, index) => ({
    title: `case ${index}.`,
    file: "test/a.test.js",
    kind: "assertion",
    ...test,
  }));
  const sources = Array.from({ length: hunks }, (_, hunk) => `src/part${hunk}.js`);
  const inTree = (isEdited) => suite.filter(({ age }) => age !== (isEdited ? "removed" : "new"));
  const filesOf = (isEdited) => {
    const files = Object.fromEntries(sources.map((path) => [path, `exports.value = ${Number(isEdited)};\n`]));
    for (const { file, title, age } of inTree(isEdited))
      files[file] = `${files[file] ?? ""}test("${title}", ${isEdited ? age : "old"});\n`;
    return files;
  };
  const [before, after] = [filesOf(false), filesOf(true)];
  const paths = Object.keys({ ...before, ...after }).filter((path) => before[path] !== after[path]);
  const changes = writing(Object.fromEntries(paths.map((path) => [path, after[path] ?? null])));
  const editsTests = paths.some((path) => path.startsWith("test/"));
  const checks = [...others.map(({ name }) => OTHERS[name]), RUNNERS[runner]];

  const record = [];
  const flaked = new Set();
  function runCommand(command, tree, mishap) {
    const other = others.find(({ name }) => OTHERS[name] === command);
    const check = other ? command : RUNNERS[runner];
    const isHit = checks.at(-1 - ((mishap.check ?? 0) % checks.length)) === check;
    // A test flakes at most once on a tree, except the pushed one: a repeated flake looks like a real failure.
    const injects = (what, subject) => {
      const key = `${tree.name} ${subject}`;
      if (!isHit || mishap.what !== what || (tree.name !== "pushed" && flaked.has(key))) return false;
      return flaked.add(key);
    };
    const fails = ({ needs, brokenBy, red }) =>
      red ||
      (needs != null && !tree.hunks[needs % hunks]) ||
      (brokenBy != null && tree.hunks[brokenBy % hunks]);

    let results = [];
    let output = "";
    let failed = false;
    if (other) {
      failed = fails(other) || injects("flake", command);
      if (failed)
        output = other.name === "lint" ? "src/part0.js\n  1:1  error  Unused  no-unused-vars" : "It broke";
    } else {
      const chosen = inTree(tree.isEdited).filter(({ file }) => command === check || command.includes(file));
      const victim = chosen[(mishap.test ?? 0) % chosen.length];
      results = chosen.map((test) => {
        // Before it is altered, a test passes on the old source, and may expect just what that does.
        const isAsItWas = test.age === "altered" && !tree.isEdited;
        const isFailing = isAsItWas ? test.wasStrict && tree.hunks.every(Boolean) : fails(test);
        const subject = runner === "script" ? command : test.title;
        if (test === victim && injects("unloadable", subject)) return { ...test, result: "load" };
        if (isFailing) return { ...test, result: test.kind };
        return { ...test, result: test === victim && injects("flake", subject) ? "assertion" : "passed" };
      });
      const unloaded = new Set(results.filter(({ result }) => result === "load").map(({ file }) => file));
      results = results.map((test) => (unloaded.has(test.file) ? { ...test, result: "load" } : test));
      // Mocha loads every file before it runs a test, and a script stops at its first failure.
      if (runner === "dots" && unloaded.size > 0) results = results.filter(({ result }) => result === "load");
      const stop = results.findIndex(({ result }) => result !== "passed");
      if (runner === "script" && stop >= 0) results = results.slice(0, stop + 1);
      failed = stop >= 0;
    }
    const hangs = isHit && mishap.what === "timeout";
    if (hangs) results = runner === "tap" ? results.slice(0, (mishap.test ?? 0) % 3) : [];
    if (!other && (!hangs || runner === "tap")) output = PRINTERS[runner](results, !hangs);
    const status = hangs ? "timed_out" : failed ? "failed" : "passed";
    record.push({ tree: tree.name, check, isWhole: command === check, status, results });
    return { command, status, exitCode: failed ? 1 : 0, ms: 100, output: hangs && other ? "" : output };
  }

  const answers = new Map();
  const trials = [];
  async function trial(laid, commands, repeat = 0) {
    const present = sources.map((path) =>
      laid.some((each) => each.path === path && /= 1/.test(each.content)),
    );
    const isEdited = laid.some(({ path }) => path.startsWith("test/"));
    const key = JSON.stringify([present, isEdited, commands, repeat]);
    if (answers.has(key)) return answers.get(key);
    const missing = present.flatMap((isThere, hunk) => (isThere ? [] : hunk));
    const name =
      laid.length === 0
        ? "base"
        : missing.length === 0
          ? isEdited || !editsTests
            ? "pushed"
            : "old tests"
          : missing.length === hunks
            ? "old"
            : sources[missing[0]];
    const mishap = mishaps[answers.size] ?? {};
    const reinstalled = name !== "base";
    const setup = { command: "npm ci", status: "failed", exitCode: 1, ms: 1, output: "npm error ETARGET" };
    const tree = { name, hunks: present, isEdited };
    const end =
      mishap.what === "lost"
        ? { kind: "lost", reason: "The build was stopped." }
        : trialEndOf(
            mishap.what === "setup"
              ? { setup, checks: [], isolated: true, reinstalled }
              : {
                  setup: null,
                  checks: commands.map((each) => runCommand(each, tree, mishap)),
                  isolated: true,
                },
          );
    answers.set(key, end);
    trials.push({ tree: name, end: end.kind });
    return end;
  }

  const setting = { base: memoryView(before), changes, checks, trial, ...rest };
  return { suite, sources, checks, record, trials, judge: () => judgeAndDescribe(setting) };
}

const count = (results, ...kinds) => results.filter(({ result }) => kinds.includes(result)).length;

const PRINTERS = {
  tap(results, isFinished) {
    const points = [
      ...new Map(results.map((test) => [test.result === "load" ? test.file : test.title, test])),
    ];
    const lines = points.flatMap(([name, { result, file }], index) => [
      ...(result === "load" ? [`# ${ERRORS.load}`] : []),
      `# Subtest: ${name}`,
      `${result === "passed" ? "ok" : "not ok"} ${index + 1} - ${name}`,
      ...(result === "passed"
        ? []
        : ["  ---", `  location: '/repo/${file}:1:1'`, "  error: |-", `    ${ERRORS[result]}`, "  ..."]),
    ]);
    const passed = count(results, "passed");
    const totals = [`# pass ${passed}`, `# fail ${points.length - passed}`, "# duration_ms 5"];
    return ["TAP version 13", ...lines, ...(isFinished ? totals : [])].join("\n");
  },
  dots(results) {
    const failures = results.filter(({ result }) => result !== "passed");
    if (count(results, "load") > 0)
      return `\n Exception during run: ${ERRORS.load}\nRequire stack:\n- /repo/${failures[0].file}`;
    return [
      `\n  ${count(results, "passed")} passing (5ms)`,
      ...(failures.length > 0 ? [`  ${failures.length} failing`] : []),
      ...failures.map(
        ({ title, result, file }, index) =>
          `\n  ${index + 1}) ${title}:\n     ${ERRORS[result]}\n      at Context.<anonymous> (${file}:1:1)`,
      ),
    ].join("\n");
  },
  script: (results) => ERRORS[results.at(-1)?.result] ?? "All is well",
};
