const TERMINAL_SEQUENCE =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it removes
  /(?:\x1b\[|\x9b)[0-?]{0,64}[ -/]{0,8}[@-~]|\x1b\][^\x07\x1b\n]{0,2048}(?:\x07|\x1b\\)/g;

const UNSEEN = /(?![\n\t])[\p{Cc}\p{Cs}\p{Default_Ignorable_Code_Point}\uFFF9-\uFFFB]/gu;

/** Emoji, and scripts such as Persian and Devanagari, are spelled with a joiner or a selector. */
const PART_OF_SPELLING =
  /(?<=\p{Extended_Pictographic})\uFE0F|(?<=[\d#*])\uFE0F(?=\u20E3)|(?<=[\p{Extended_Pictographic}\p{Emoji_Modifier}]\uFE0F?)\u200D(?=\p{Extended_Pictographic})|(?<=[\u0620-\u0DFF])[\u200C\u200D](?=[\u0620-\u0DFF])/uy;

/** Drops terminal sequences and control, invisible, bidi and tag characters. Lines end in `\n`. */
export function printable(text: string): string {
  return text
    .replace(/\r\n?|[\u0085\u2028\u2029]/g, "\n")
    .replace(TERMINAL_SEQUENCE, "")
    .replace(UNSEEN, (character, offset: number, whole: string) => {
      PART_OF_SPELLING.lastIndex = offset;
      return PART_OF_SPELLING.test(whole) ? character : "";
    });
}

export function oneLine(text: string): string {
  return printable(text).replace(/\s+/g, " ").trim();
}

/** The first `length` UTF-16 units, less the half of a character that the cut would leave. */
export function head(text: string, length: number): string {
  return text.slice(0, Math.max(0, length)).replace(/[\uD800-\uDBFF]$/, "");
}

/** As `head`, but starting at `from`, where half a character is left out too. */
export function clip(text: string, length: number, from: number): string {
  return head(text.slice(from), length).replace(/^[\uDC00-\uDFFF]/, "");
}

export function shorten(text: string, max: number): string {
  return text.length <= max ? text : `${head(text, max - 1).trimEnd()}…`;
}

export function firstLine(text: string, max: number): string {
  return shorten(text.trim().split("\n", 1)[0]?.trim() ?? "", max);
}
