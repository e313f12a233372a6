import type * as z from "zod";
import { isMap, jsonOf } from "../text/plain-data.ts";
import { type PlainSchema, plainSchema } from "./tool-schema.ts";

const PLACEHOLDER =
  /^[\s"'(-]*(false|no|none|nothing|null|nil|n\/a|not (applicable|blocked)|no blockers?)?[\s"').!-]*$/i;
const WRAPPERS = ["arguments", "parameters"];
/** What other agents' tools call these arguments. A model that was trained on those keeps to their names. */
const ALIASES: readonly (readonly [name: string, alias: RegExp])[] = [
  ["path", /^file_?(path|name)?$/i],
  ["old_text", /^old_?(text|str|string)$/i],
  ["new_text", /^new_?(text|str|string)$/i],
  ["pattern", /^(query|regex)$/],
  ["command", /^cmd$/],
];

/** Models fill in an optional field even when they have nothing to put there. */
export function isPlaceholder(value: unknown): boolean {
  return typeof value === "string" && value.length < 40 && PLACEHOLDER.test(value);
}

/** Gives a call's arguments the types that its tool wants, where they can mean one thing only. It never rewrites text. */
export function coerceArguments(schema: z.ZodType, input: unknown): unknown {
  const [only, ...others] = isMap(input) ? Object.entries(input) : [];
  const isWrapped = only && others.length === 0 && WRAPPERS.includes(only[0]);
  return coerce(plainSchema(schema), isWrapped ? only[1] : input);
}

function coerce(schema: PlainSchema, value: unknown): unknown {
  if (schema.type === "object") return coerceFields(schema, parseJson(value));
  if (schema.type === "array") return coerceList(schema.items ?? {}, parseJson(value));
  if (schema.type === "string" && Number.isSafeInteger(value)) return String(value);
  if (typeof value !== "string") return value;

  const word = value.trim().toLowerCase();
  if (schema.enum?.includes(word)) return word;
  if (schema.type === "boolean" && (word === "true" || word === "false")) return word === "true";
  const wantsNumber = schema.type === "integer" || schema.type === "number";
  return wantsNumber && /^-?\d+(\.\d+)?$/.test(word) ? Number(word) : value;
}

function coerceFields({ properties = {}, required = [] }: PlainSchema, value: unknown): unknown {
  if (!isMap(value)) return value;
  const fields = Object.entries(withOwnNames(value, properties)).flatMap(([name, given]) => {
    const schema = Object.hasOwn(properties, name) ? properties[name] : undefined;
    if (!schema) return [[name, given]];
    const coerced = coerce(schema, given);
    return !required.includes(name) && isAbsent(schema, coerced) ? [] : [[name, coerced]];
  });
  return Object.fromEntries(fields);
}

/** Renames a field that the tool does not have, if it alone can stand for one that is missing. */
function withOwnNames(given: Record<string, unknown>, properties: object): Record<string, unknown> {
  const unknown = Object.keys(given).filter((key) => !Object.hasOwn(properties, key));
  const renames = new Map(
    ALIASES.flatMap(([name, alias]) => {
      const [key, ...others] = unknown.filter((each) => alias.test(each));
      const isMissing = Object.hasOwn(properties, name) && !Object.hasOwn(given, name);
      return key && others.length === 0 && isMissing ? [[key, name] as const] : [];
    }),
  );
  return Object.fromEntries(Object.entries(given).map(([key, value]) => [renames.get(key) ?? key, value]));
}

/** Free text is taken at its word: a folder may well be named `none`. */
function isAbsent(schema: PlainSchema, value: unknown): boolean {
  if (value === null) return true;
  if (schema.type === "string" && !schema.enum) return value === false;
  return isPlaceholder(value) && !schema.enum?.includes(value);
}

function coerceList(items: PlainSchema, value: unknown): unknown {
  // Text with a separator may be one item or several.
  const isOneItem = typeof value === "string" ? !/[,\n]|^\s*\[/.test(value) : isMap(value);
  const list: unknown = isOneItem ? [value] : value;
  if (!Array.isArray(list)) return value;
  if (list.length === 1 && isPlaceholder(list[0])) return [];
  return list.map((item) => coerce(items, item));
}

function parseJson(value: unknown): unknown {
  return (typeof value === "string" && /^\s*[[{]/.test(value) && jsonOf(value)) || value;
}
