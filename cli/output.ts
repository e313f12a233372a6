import { oneLine, printable } from "../shared/text/characters.ts";

export function printLine(text = ""): void {
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  // JSON leaves these raw, and a terminal obeys them. Escaped, they parse to the same value.
  const json = JSON.stringify(value, null, 2).replace(
    /[\u007F-\u009F\u202A-\u202E\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  printLine(json);
}

/** Untrusted text with no escape or control characters, but for line breaks and tabs. */
export function terminalText(untrusted: string): string {
  return printable(untrusted);
}

/** Cells may be untrusted: each becomes one plain line. */
export function printTable(header: readonly string[], rows: readonly (readonly string[])[]): void {
  const table = [header, ...rows].map((row) => row.map(oneLine));
  const widths = header.map((_, column) =>
    table.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  for (const row of table) {
    const padded = row.map((cell, column) => cell.padEnd(widths[column] ?? 0));
    printLine(padded.join("  ").trimEnd());
  }
}

/** Marks each line, so that none of a log can pass for one of ours. */
export function quoteLog(log: string, indent: number): string {
  return terminalText(log || "(no output)").replace(/^/gm, `${" ".repeat(indent)}| `);
}
