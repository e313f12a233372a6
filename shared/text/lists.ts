export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** The first `most` items, and then one that counts the rest. */
export function firstFew(items: readonly string[], most: number): string[] {
  return [...items.slice(0, most), ...(items.length > most ? [`and ${items.length - most} more`] : [])];
}

/** The same within a sentence, as in "a, b and 3 more". */
export function firstFewInLine(items: readonly string[], most: number): string {
  const shown = items.slice(0, most).join(", ");
  return items.length > most ? `${shown} and ${items.length - most} more` : shown;
}
