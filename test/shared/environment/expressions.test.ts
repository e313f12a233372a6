import { expect, test } from "vitest";
import { evaluate, UNKNOWN } from "../../../shared/environment/workflows/expressions.ts";

test.each([
  ["matrix.node == 20 && !startsWith(matrix['os'], 'WIN')", true],
  ["matrix.missing || format('{0}.x', matrix.node)", "20.x"],
  ["contains(fromJSON('[18, 20]'), matrix.node) && (1 > 2 || 'it''s')", "it's"],
  ["steps.cache.outputs.cache-hit != 'true'", true],
  ["needs.a.outputs.b == 'c' && failure()", false],
  ["needs.a.outputs.b == 'c'", UNKNOWN],
  ["hashFiles('a')", UNKNOWN],
  ["fromJSON('{')", UNKNOWN],
])("%s", (text, value) => {
  expect(evaluate(text, { matrix: { node: "20", os: "ubuntu" } })).toBe(value);
});

test("an expression that nests without end is unknown", () => {
  expect(evaluate("(".repeat(100_000), {})).toBe(UNKNOWN);
});
