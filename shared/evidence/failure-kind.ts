import { stripVTControlCharacters } from "node:util";
import { isTestPath } from "../locate/file-kinds.ts";

/** `error` is thrown in the code under test. `load` is a missing module, export or symbol, or code that does not compile. */
export type FailureKind = "assertion" | "error" | "load";

const LONGEST_LINE = 500;
/** A line of source that a runner quotes may hold any words. */
const QUOTED_SOURCE = /^(?:[>❯] )?\s*\d+ ?[|:](?: |$)|^Failure\/Error: /;
/** What may stand before an error's own message. */
const LEAD = `^(?:E +|(?:error|message): ['"]?|Exception during run: |Caused by: |Uncaught |PHP Fatal error: +Uncaught )?`;
const CLASS = String.raw`(?:[\w.]*(?:Error|Exception)(?: \[\w+\])?: )?`;

const MISSING = new RegExp(
  `${LEAD}${CLASS}(?:${[
    "Cannot find (?:module|package) ",
    "Failed to (?:resolve import|load url) ",
    "The requested module .* does not provide an export",
    "Named export .* not found",
    "Package subpath .* is not defined",
    "(?:ModuleNotFound|Import)Error\\b",
    "module '[\\w.]+' has no attribute",
    "cannot load such file",
    "uninitialized constant",
    "undefined method .* for (?:class |module |\\S+:(?:Module|Class))",
    "Call to undefined (?:function|method)",
    "Class .* not found",
    "java\\.lang\\.(?:NoClassDefFound|NoSuchMethod|NoSuchField)Error",
    "TSError: |\\S+ (?:- )?error TS\\d+: ",
  ].join("|")})`,
);
/** These mean a missing symbol in a test's own code, and a bug anywhere else. */
const MISSING_IF_IN_TEST = new RegExp(
  `${LEAD}(?:${CLASS}(?:\\(0 ?, \\S+|\\S+) is not (?:a function|a constructor|defined)|NameError: |` +
    `AttributeError: (?:type object )?'(?!NoneType|str|int|list|dict|tuple|bytes)\\w+' (?:object )?has no attribute|` +
    "TypeError: .* got an unexpected keyword argument)",
);
const SYNTAX = /^(?:E +)?(?:Syntax|Indentation)Error: /;
const ASSERTION =
  /Assertion(?:Failed)?(?:Error|Exception)|ERR_ASSERTION|ComparisonFailure|Expectation(?:NotMet|Failed)|^(?:E +)?(?:assert |Failed: DID NOT RAISE)|^(?:Error: )?(?:expect(?:ed)?\b|Snapshot .* mismatched)|^[Aa]ssertion\b.* failed|Assertion .*failed|^Failed asserting|^Expected .* to |^Assert\.\w+\b|^(?:operator|compare|diff|wanted|Expected|Difference[^:]*): ?/;
const ERROR =
  /(?:Error|Exception)\b(?: \[\w+\])?(?::|$| \{)|^panic: |panicked at|^Traceback |Segmentation fault|^name: '\w*Error'/;
const THROWN =
  /^(?:message: )?(?:Error thrown in test|Rejected promise returned by test)|^panic: |^tapCaught: /;
const FRAME =
  /^File "([^"]+)", line \d+|(?:^|[ (])((?:file:\/\/)?[\w@./~[\]+-]+\.(?:[cm]?[jt]sx?|vue|py|rb)):\d+/;
const OUTSIDE_PROJECT = /node_modules|site-packages|\/lib\/python/;
const BUILT_IN_VALUES = [Array, String, Promise, Map, Number, Date].map(({ prototype }) => prototype);

/** Why a script or a test failed, from its output. Null if the output shows no failure that is known here. */
export function failureKind(output: string): FailureKind | null {
  const all = stripVTControlCharacters(output)
    .split(/\r\n?|\n/)
    .map((line) => line.trim().slice(0, LONGEST_LINE))
    .filter((line) => !QUOTED_SOURCE.test(line));
  // pytest quotes the whole test, and marks its own explanation.
  const explanation = all.filter((line) => /^E {2,}/.test(line));
  const lines = explanation.length > 0 ? explanation : all;
  const has = (pattern: RegExp): boolean => lines.some((line) => pattern.test(line));

  if (has(MISSING)) return "load";
  const missing = lines.find((line) => MISSING_IF_IN_TEST.test(line));
  if (missing && !callsBuiltIn(missing) && isThrownInTest(all)) return "load";
  if (has(THROWN)) return "error";
  if (has(ASSERTION)) return "assertion";
  if (has(SYNTAX) && all.some((line) => /^\^+$/.test(line)) && !has(/\bJSON\b/)) return "load";
  return has(ERROR) || missing ? "error" : null;
}

/** `result.map is not a function` is about a wrong value, not a missing export. */
function callsBuiltIn(message: string): boolean {
  const method = /\.(\w+) is not a function/.exec(message)?.[1];
  return method !== undefined && BUILT_IN_VALUES.some((prototype) => method in prototype);
}

function isThrownInTest(lines: readonly string[]): boolean {
  const frames = lines.filter(
    (line) => FRAME.test(line) && !OUTSIDE_PROJECT.test(line) && !/^(?:location:|test at) /.test(line),
  );
  // Python lists the innermost frame last.
  const innermost = frames.some((line) => /\.py\b/.test(line)) ? frames.at(-1) : frames[0];
  if (innermost === undefined) return true;
  const [, quoted, bare = ""] = FRAME.exec(innermost) ?? [];
  const isScriptItself = frames.length === 1 && /<module>|Object\.<anonymous>|^at file:/.test(innermost);
  // The folders above the repository say nothing of the file.
  return isScriptItself || isTestPath((quoted ?? bare).split("/").slice(-3).join("/"));
}
