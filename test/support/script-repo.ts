import { trialEndOf } from "../../shared/evidence/trial.ts";
import { memoryView } from "../../shared/workspace/memory-view.ts";
import { Overlay } from "../../shared/workspace/overlay.ts";
import { writing } from "./changes.ts";
import { judgeAndDescribe } from "./judge-and-describe.ts";

/**
 * Judges a change to a repository of small scripts, which are really evaluated: the source first, then the tests.
 * They see `it`, `equal`, and `ran`, the number of tests before them. Whatever the check, its output is TAP.
 */
export async function judgeScripts(before, after, { check = "node --test", msPerTest = 1, ...rest } = {}) {
  const base = memoryView(before);
  const results = new Map();
  const trial = async (changes, commands, repeat = 0) => {
    const view = new Overlay(base, changes);
    const paths = view
      .paths()
      .toSorted((a, b) => Number(a.startsWith("test/")) - Number(b.startsWith("test/")));
    const checks = commands.map((command) => {
      const code = paths
        .filter((path) => command === check || !path.startsWith("test/") || command.includes(path))
        .map((path) => String(view.read(path)))
        .join("\n");
      const result = { command, ...run(code, / -t '(.*)'/.exec(command)?.[1] ?? "", msPerTest) };
      results.set(JSON.stringify([code, command, repeat]), command);
      return result;
    });
    return trialEndOf({ setup: null, checks, isolated: true });
  };
  const setting = { base, changes: writing(after), checks: [check], isBugFix: true, trial, ...rest };
  return { ...(await judgeAndDescribe(setting)), commands: [...results.values()] };
}

function run(code, filter, msPerTest) {
  const tests = [];
  const declare = (mode) => (title, body) => tests.push({ title, body, mode });
  const it = Object.assign(declare("run"), { skip: declare("skip"), only: declare("only") });
  const equal = (actual, wanted) => {
    if (actual !== wanted) throw new Error(`AssertionError: ${actual} is not ${wanted}`);
  };
  const scope = { it, equal, ran: 0 };
  try {
    new Function("scope", `with (scope) {\n${code}\n}`)(scope);
  } catch {
    return { status: "failed", exitCode: 127, output: "", ms: 1 };
  }
  const isFocused = tests.some(({ mode }) => mode === "only");
  const lines = tests
    .filter(({ title, mode }) => new RegExp(filter).test(title) && (!isFocused || mode === "only"))
    .map(({ title, body, mode }, index) => {
      if (mode === "skip") return `ok ${index + 1} - ${title} # SKIP`;
      try {
        body();
        return `ok ${index + 1} - ${title}`;
      } catch ({ message }) {
        return `not ok ${index + 1} - ${title}\n  ---\n  error: '${message}'\n  ...`;
      } finally {
        scope.ran += 1;
      }
    });
  const exitCode = Number(lines.some((line) => line.startsWith("not ok")));
  const output = ["TAP version 13", ...lines].join("\n");
  return { status: exitCode ? "failed" : "passed", exitCode, output, ms: scope.ran * msPerTest };
}
