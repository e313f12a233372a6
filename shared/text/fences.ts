export interface Fence {
  indent: number;
  marks: string;
  info: string;
}

export function openingFence(line: string): Fence | null {
  const [, indent = "", marks, info = ""] = /^( *)(`{3,}|~{3,})(.*)$/s.exec(line) ?? [];
  if (marks === undefined || (marks.startsWith("`") && info.includes("`"))) return null;
  return { indent: indent.length, marks, info: info.trim() };
}

export function closesFence(line: string, open: Fence): boolean {
  const fence = openingFence(line);
  return fence?.info === "" && fence.marks.startsWith(open.marks) && fence.indent < open.indent + 4;
}

/** The fence that is open after `line`, given the one that was open before it. */
export function fenceAfter(line: string, open: Fence | null): Fence | null {
  if (!open) return openingFence(line);
  return closesFence(line, open) ? null : open;
}

/** A run of backticks longer than any in `code`, so that nothing in it can end the span or block. */
export function backticksAround(code: string, atLeast: number): string {
  const longest = (code.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 0);
  return "`".repeat(Math.max(atLeast, longest + 1));
}

/** Splits one line into prose and code spans, in linear time. */
export function splitCodeSpans(line: string): { text: string; isCode: boolean }[] {
  // Odd entries are runs of backticks.
  const pieces = line.split(/(`+)/);
  const closers = new Map<number, number | undefined>();
  const nextOfLength = new Map<string | undefined, number>();
  for (let index = pieces.length - 2; index > 0; index -= 2) {
    closers.set(index, nextOfLength.get(pieces[index]));
    nextOfLength.set(pieces[index], index);
  }
  const parts = [];
  let start = 0;
  for (let index = 1; index < pieces.length; index += 2) {
    const closer = closers.get(index);
    if (closer === undefined) continue;
    parts.push(
      { text: pieces.slice(start, index).join(""), isCode: false },
      { text: pieces.slice(index + 1, closer).join(""), isCode: true },
    );
    index = closer;
    start = closer + 1;
  }
  return [...parts, { text: pieces.slice(start).join(""), isCode: false }];
}
