import type { Node } from "web-tree-sitter";
import { type Fence, fenceAfter } from "../text/fences.ts";
import { withSyntaxTree } from "./grammars.ts";

interface Definition {
  readonly row: number;
  readonly depth: number;
}

const MAX_DEFINITIONS = 500;
const MAX_LINE_CHARS = 140;
const MAX_NESTING = 12;

/* Node types, over all grammars. Containers have their members listed too; functions do not. */
const CONTAINER =
  /^((abstract_)?class|interface|trait|record|struct|namespace)_(declaration|definition|specifier)$|^(class|module|internal_module|(impl|trait|mod)_item)$/;
const LEAF =
  /^(generator_)?(function|method|constructor|macro)_(declaration|definition|item)$|^(abstract_)?(function|method)_signature(_item)?$|^(singleton_)?method$|^(enum|struct|type|union)_(declaration|specifier|item)$|^type_alias_declaration$/;
const ASSIGNMENT = /^(variable_declarator|assignment_expression|(public_)?field_definition|pair)$/;
const FUNCTION_VALUE = /^(arrow_function|function_expression|generator_function|lambda|func_literal)$/;

/** For languages without a grammar: a line that opens with a defining keyword, after any modifiers. */
const KEYWORD_LINE =
  /^\s*(?:[a-z]+ ){0,4}(?:class|interface|struct|enum|trait|object|protocol|extension|module|defmodule|defp?|fun|func|function|fn|sub) +[A-Za-z_]/;

/** A file's definitions, as `12: class Cart:`, with members indented under their owner. */
export async function outline(path: string, text: string): Promise<string[]> {
  const lines = text.split("\n");
  const definitions =
    (await withSyntaxTree(path, text, (root) => definitionsIn(root, 0, 0))) ?? scanLines(path, lines);
  return definitions
    .filter(({ row }, index) => row !== definitions[index - 1]?.row)
    .slice(0, MAX_DEFINITIONS)
    .map(({ row, depth }) => {
      const signature = [...(lines[row] ?? "").trim().slice(0, 2 * MAX_LINE_CHARS)].slice(0, MAX_LINE_CHARS);
      return `${row + 1}: ${"  ".repeat(depth)}${signature.join("").replace(/\s*\{$/, "")}`;
    });
}

function definitionsIn(parent: Node, depth: number, nesting: number): Definition[] {
  if (nesting > MAX_NESTING) return [];
  return parent.namedChildren.flatMap((node) => {
    const { type } = node;
    // In C, `struct point p;` only mentions the type.
    if (type.endsWith("_specifier") && !node.childForFieldName("body")) return [];
    if (CONTAINER.test(type)) return [definedAt(node, depth), ...definitionsIn(node, depth + 1, nesting + 1)];
    if (LEAF.test(type) || assignsFunction(node)) return [definedAt(node, depth)];
    return FUNCTION_VALUE.test(type) && depth > 0 ? [] : definitionsIn(node, depth, nesting + 1);
  });
}

function assignsFunction(node: Node): boolean {
  if (!ASSIGNMENT.test(node.type)) return false;
  const value = node.childForFieldName("value") ?? node.childForFieldName("right");
  return value !== null && FUNCTION_VALUE.test(value.type);
}

/** A definition may start with annotations, so the line to show is that of its name. */
function definedAt(node: Node, depth: number): Definition {
  const name = node.childForFieldName("name") ?? node.childForFieldName("declarator") ?? node;
  return { row: name.startPosition.row, depth };
}

function scanLines(path: string, lines: readonly string[]): Definition[] {
  if (/\.(txt|rst|json|ya?ml|html?|xml|csv|po)$/i.test(path)) return [];
  const isMarkdown = /\.(md|mdx|markdown)$/i.test(path);
  let fence: Fence | null = null;
  return lines.flatMap((line, row) => {
    if (!isMarkdown) return KEYWORD_LINE.test(line) ? [{ row, depth: /^\s/.test(line) ? 1 : 0 }] : [];
    fence = fenceAfter(line, fence);
    return !fence && /^#{1,6} /.test(line) ? [{ row, depth: 0 }] : [];
  });
}
