// What an issue's visible text says about the size of the work. Every pattern is linear in the text.
import { type Fence, fenceAfter } from "../text/fences.ts";

const TEMPLATE_HEADING =
  /\b(?:(?:pr|request|issue|report|submission) checklist|prerequisites?|pre-?flight|before (?:you )?(?:submit|open|fil|post)\w*|code of conduct|terms|confirm\w*|existing issue|validations?|reproduc\w*|environment|platforms?|browsers?|versions?|operating system|affected|issue type|contribut\w*)\b/i;

const TEMPLATE_ITEM =
  /^\W*(?:i|yes|no|my|this (?:issue|is|bug)|(?:have |already )?(?:searched|checked|read|tried|tested|verified|confirmed|agreed?))\b|\b(?:code of conduct|contributing guide\w*|(?:existing|similar|duplicate) issues?|for duplicates|not a duplicate|(?:latest|newest) (?:version|release)|willing to)\b/i;

const FILE_NAME =
  /^[\w.@/-]*\w\.(?:[cm]?[jt]sx?|py|rb|go|rs|java|kt|swift|scala|php|cs|c|cc|cpp|h|hpp|exs?|vue|svelte|s?css|html|sql|sh|tf|ya?ml|toml|json|md|rst)$/;

const PRODUCT_NAME = /^(?:node|next|nuxt|vue|react|express|three|d3|chart|p5|nest|ember|angular)\.js$/i;

/** Traces, logs and quotes name files that were passed through, not files to change. */
const PASTED_OUTPUT = /^\s*(?:>|at\s|File\s")|\.\w{1,4}(?::|", line |\()\d/;

/** The lines outside fenced code. */
export function proseLines(markdown: string): string[] {
  let fence: Fence | null = null;
  return markdown.split("\n").filter((line) => {
    const wasInCode = fence !== null;
    fence = fenceAfter(line, fence);
    return !wasInCode && !fence;
  });
}

/** Unticked boxes that ask for work. An issue template's own questions are not work. */
export function countWorkItems(lines: readonly string[]): number {
  let isUnderTemplateHeading = false;
  let hasHeadings = false;
  let count = 0;
  for (const line of lines) {
    hasHeadings ||= /^#{1,6} /.test(line);
    // Bold lines are headings in older templates, and subheadings where there are real ones.
    if (hasHeadings ? /^#{1,6} /.test(line) : line.startsWith("**")) {
      isUnderTemplateHeading =
        TEMPLATE_HEADING.test(line) && !/\b(?:tasks?|work|implementation|acceptance|to-?do)\b/i.test(line);
    }
    const item = /^\s*(?:[-+*]|\d{1,9}[.)])\s+\[ \]\s+(\S.*)/.exec(line)?.[1];
    if (item !== undefined && !isUnderTemplateHeading && !TEMPLATE_ITEM.test(item)) count++;
  }
  return count;
}

export function countNamedFiles(lines: readonly string[]): number {
  const words = lines
    .filter((line) => !PASTED_OUTPUT.test(line))
    .flatMap((line) => line.split(/[^\w.@/:-]+/));
  const files = words
    .filter((word) => word.length <= 200 && !word.startsWith("/"))
    .map((word) => word.replace(/[.:]$/, ""))
    .filter((word) => FILE_NAME.test(word) && !PRODUCT_NAME.test(word));
  // A file is often named in full once, and by its last part after that.
  const lastParts = new Set(files.flatMap((file) => (file.includes("/") ? file.split("/").slice(-1) : [])));
  return new Set(files.filter((file) => !lastParts.has(file))).size;
}
