import * as z from "zod";
import type { FileView } from "../../workspace/file-view.ts";
import type { PathGuard } from "../../workspace/path-guard.ts";
import { defineTool, type Tool } from "../tool.ts";
import { type Hit, scanFiles } from "./scan-files.ts";
import { selectFiles, selectionArguments } from "./select-files.ts";

const PAGE_HITS = 60;
/** Matches are counted this far past the page, to show where the rest are. */
const LOOK_AHEAD = 1000;
const MAX_NAMED_FILES = 10;

const searchSchema = z.object({
  pattern: z.string().min(1).max(1000).describe("A JavaScript regular expression"),
  literal: z.boolean().nullish().describe("Take the pattern as plain text"),
  ignore_case: z.boolean().nullish(),
  ...selectionArguments,
  offset: z.int().min(0).max(10_000).nullish().describe("How many matches to skip"),
});

export function searchTool(view: FileView, guard: PathGuard): Tool {
  return defineTool({
    name: "search",
    description: "Find the lines of text files that match a regular expression. Shows path:line: text.",
    schema: searchSchema,
    async run(input) {
      const { paths } = selectFiles(view, guard, input);
      const source = input.literal ? input.pattern : input.pattern.replace(/^\(\?i\)/, "");
      const flags = input.ignore_case || source !== input.pattern ? "gmi" : "gm";
      const expression = input.literal ? undefined : compile(source, flags);
      const pattern = expression ?? new RegExp(source.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), flags);
      const offset = input.offset ?? 0;
      const next = offset + PAGE_HITS;
      const { hits, stoppedAt } = await scanFiles(view, guard, {
        paths,
        pattern,
        maxHits: next + LOOK_AHEAD,
      });

      const rows = hits.slice(offset, next).map(({ path, line, text }) => `${path}:${line}: ${text}`);
      if (hits.length > next) rows.push(describeRest(hits.slice(next), next));
      if (stoppedAt !== undefined) {
        rows.push(
          `[The search took too long and stopped at ${stoppedAt}. Simplify the pattern, avoiding nested ` +
            "repeats such as (a+)+, or narrow it with path or glob.]",
        );
      } else if (hits.length === 0) {
        const advice = expression ? "literal, ignore_case" : "ignore_case";
        rows.push(`No matches in ${paths.length} files. Try ${advice}, a shorter pattern, or more files.`);
      } else if (rows.length === 0) rows.push(`There are only ${hits.length} matches. Use a smaller offset.`);
      if (!expression && !input.literal)
        rows.push("[The pattern is no valid regular expression, so it was taken as text.]");
      return { ok: stoppedAt === undefined, text: rows.join("\n") };
    },
  });
}

function compile(source: string, flags: string): RegExp | undefined {
  try {
    // A leading `.*` finds the same lines, in quadratic time.
    return new RegExp(source.replace(/^\.\*\??(?=[^*+?{])/, ""), flags);
  } catch {
    return undefined;
  }
}

function describeRest(rest: readonly Hit[], offset: number): string {
  const files = [...new Set(rest.map(({ path }) => path))];
  const count = rest.length < LOOK_AHEAD ? rest.length : `At least ${LOOK_AHEAD}`;
  const names =
    files.slice(0, MAX_NAMED_FILES).join(", ") + (files.length > MAX_NAMED_FILES ? " and others" : "");
  return `[${count} more, in ${names}. Narrow with path or glob, or call search again with offset ${offset}.]`;
}
