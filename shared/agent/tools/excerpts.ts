import { head } from "../../text/characters.ts";
import { maskPrivateKeys } from "../../workspace/private-keys.ts";
import { splitLines, withoutEnding } from "../../workspace/text-file.ts";

const EXCERPT_LINE_CHARS = 200;
const MAX_EXCERPT_LINES = 40;

/** A file's lines as the model may see them. */
export function visibleLines(text: string): string[] {
  return splitLines(maskPrivateKeys(text)).map(withoutEnding);
}

export function numbered(number: number, line: string): string {
  return `${number}\t${line}`;
}

/** Lines `first` to `last`, from 1, as far as they exist and fit. */
export function excerpt(lines: readonly string[], first: number, last: number): string {
  const start = Math.max(1, first);
  return lines
    .slice(start - 1, Math.min(last, start + MAX_EXCERPT_LINES - 1))
    .map((line, offset) => {
      const shown = line.length > EXCERPT_LINE_CHARS ? `${head(line, EXCERPT_LINE_CHARS)}…` : line;
      return numbered(start + offset, shown);
    })
    .join("\n");
}
