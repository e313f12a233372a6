import picomatch from "picomatch";
import { foldersOf } from "./paths.ts";

type Matcher = (path: string) => boolean;

/**
 * Patterns read as in .gitignore: one that names a folder covers all below it, and one with no
 * slash but at its end applies at any depth.
 */
export function matchesAny(patterns: readonly string[], { ignoreCase = false } = {}): Matcher {
  const matchers = patterns.map((pattern) => matcherOf(pattern.trim(), ignoreCase));
  return (path) => [...foldersOf(path), path].some((part) => matchers.some((matches) => matches(part)));
}

function matcherOf(pattern: string, ignoreCase: boolean): Matcher {
  const trimmed = pattern.replace(/\/+$/, "");
  const relative = trimmed.replace(/^\.?\//, "");
  if (relative === "" || relative === ".") return () => pattern !== "";
  const glob = trimmed.includes("/") ? relative : `**/${relative}`;
  // Brackets and parentheses may be glob syntax, or part of a route folder such as `app/(admin)/[id]`.
  const asNames = glob.replace(/(?<!\\)[()[\]|]/g, "\\$&");
  const matches = picomatch([...new Set([glob, asNames])], { dot: true, nocase: ignoreCase, nonegate: true });
  // A name that is spelled out matches whatever marks it holds, as a template's `{{name}}` does.
  const fold = (text: string): string => (ignoreCase ? text.toLowerCase() : text);
  const literal = fold(relative.replace(/\/\*\*$/, ""));
  return (path) => fold(path) === literal || matches(path);
}
