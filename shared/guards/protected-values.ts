import { posix } from "node:path";
import type { FileView } from "../workspace/file-view.ts";
import { createPathGuard } from "../workspace/path-guard.ts";
import { isPrivateKey, maskPrivateKeys } from "../workspace/private-keys.ts";
import { readText } from "../workspace/text-file.ts";
import { REDACTED } from "./redact-known.ts";

const MAX_FILE_BYTES = 256 * 1024;
const SHORTEST_VALUE = 6;
/** Settings, not secrets. Masking them would garble all other output. */
const ORDINARY =
  /^(?:development|production|staging|testing|localhost|default|enabled|disabled|postgres(?:ql)?|127\.0\.0\.1|0\.0\.0\.0)$/i;
const ASSIGNMENT = /^\s*(?:export\s+)?([\w.-]+)\s*[=:]\s*(.*?)\s*$/;

/**
 * Masks, in a command's output, what the model may not read: the values in `.env` files, and private keys.
 * It guards against a leak by accident. A command that encodes a file gets past it.
 */
export function maskerFor(view: FileView): (text: string) => string {
  const secrets = protectedValues(view);
  return (text) =>
    maskPrivateKeys(secrets.reduce((masked, [value, mask]) => masked.replaceAll(value, () => mask), text));
}

/** Each text with its mask, the longest first. */
function protectedValues(view: FileView): [string, string][] {
  const { refuseRead } = createPathGuard([]);
  const found = new Map<string, string>();
  for (const path of view
    .paths()
    .filter((path) => /env|key|id_|\.(?:pem|p8|ppk)$/i.test(posix.basename(path)))) {
    const text = (view.info(path)?.size ?? 0) <= MAX_FILE_BYTES ? readText(view, path) : null;
    if (!text || (refuseRead(path) === null && !isPrivateKey(text))) continue;
    for (const line of text.split(/\r?\n/).map((each) => each.trim())) {
      const [, name, assigned] = (!isPrivateKey(text) && ASSIGNMENT.exec(line.replace(/^#/, ""))) || [];
      if (name && assigned) found.set(line, `${name}=${REDACTED}`);
      if (!name && /^(?:#|-----)/.test(line)) continue;
      const value =
        /^(["'`])(.*?)\1/.exec(assigned ?? line)?.[2] ??
        (assigned ?? line).replace(/\s+#.*|^["']|["']$/g, "");
      const password = /:\/\/[^:/\s]*:([^@\s]+)@/.exec(value)?.[1];
      for (const each of [value, password ?? ""])
        if (each.length >= SHORTEST_VALUE && !ORDINARY.test(each)) found.set(each, REDACTED);
    }
  }
  return [...found].sort(([a], [b]) => b.length - a.length);
}
