import { existsSync } from "node:fs";
import { expect, it } from "vitest";
import { grammarFiles } from "../../../shared/workspace/grammars.ts";
import { outline } from "../../../shared/workspace/outline.ts";
import { newSyntaxProblem } from "../../../shared/workspace/syntax.ts";

it("names wasm files that exist", () => {
  expect(grammarFiles()).toHaveLength(14);
  expect(grammarFiles().filter((path) => !existsSync(path))).toEqual([]);
});

it.each([
  ["a.py", "class A:\n  @x\n  def f(self):\n    def inner(): pass\n", ["1: class A:", "3:   def f(self):"]],
  ["a.js", "(function () {\nA.b = function () {\n};\nlet n = 1;\n})();", ["2: A.b = function ()"]],
  [
    "a.ts",
    "export type T = 1;\nclass A {\n  m() {\n  }\n}",
    ["1: export type T = 1;", "2: class A", "3:   m()"],
  ],
  ["a.go", "package a\nfunc (t T) M() {\n}\n", ["2: func (t T) M()"]],
  ["a.java", "class A {\n  @Test\n  void f() {\n  }\n}", ["1: class A", "3:   void f()"]],
  ["a.rs", "impl A {\n  pub fn f() {\n  }\n}", ["1: impl A", "2:   pub fn f()"]],
  ["a.kt", "data class A {\n  private fun f() {\n  }\n}", ["1: data class A", "2:   private fun f()"]],
  ["a.md", "# Title\n```\n# comment\n```\n## Part\n", ["1: # Title", "5: ## Part"]],
  ["b.md", "````md\r\n```\r\n# quoted\r\n````\r\n# Title\r\n", ["5: # Title"]],
])("outlines %s", async (path, text, expected) => {
  expect(await outline(path, text)).toEqual(expected);
});

it.each([
  ["a.js", 'const a = <p class="x" />;\n', "const a = 1;\nf(;\n", 2],
  ["a.py", "if a: b; c\nelse:\n  # note\n  d\n", "def f():\n    a\n      b\n", 3],
  ["a.py", "", "def f():\nreturn 1\n", 1],
  ["a.json", '{"a": 1}', '{\n"a": 1,\n}', 3],
  ["tsconfig.json", '{ // note\n"a": ["//",], }', '{\n"a" 1}', 2],
  ["a.yml", "a: !Ref b\n---\nc: 1\n", "a: 1\na: 2\n", 2],
])("finds what newly breaks %s", async (path, good, bad, line) => {
  expect(await newSyntaxProblem(path, null, good)).toBeUndefined();
  expect(await newSyntaxProblem(path, good, bad)).toMatchObject({ line });
  expect(await newSyntaxProblem(path, bad, `${bad}\n`)).toBeUndefined();
});
