/** A stored ISO time, to the second. `--since` and `--until` accept it back. */
export function moment(iso: string): string {
  return iso.replace(/\.\d+Z$/, "Z");
}

export function grouped(count: number): string {
  return count.toLocaleString("en");
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${grouped(count)} ${count === 1 ? one : many}`;
}
