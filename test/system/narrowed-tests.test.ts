import { spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { readResults } from "../../shared/evidence/results.ts";
import { targetedCommand } from "../../shared/evidence/runners.ts";
import { memoryView } from "../../shared/workspace/memory-view.ts";
import { tempDir, writeFiles } from "../support/temp-dir.ts";

const VITEST = `import { describe, expect, test } from "vitest";
describe("sum", () => {
  test("is old", () => {});
  test("takes [1] (or 'none')", () => expect(1).toBe(2));
});`;
const PYTEST = `import pytest
def test_old(): pass
@pytest.mark.parametrize("text", ["a b"])
def test_red(text): assert not text`;
const UNITTEST = `import unittest
class Sum(unittest.TestCase):
    def test_old(self): pass
    def test_red(self):
        with self.subTest(n=1): self.fail()`;
const GO = `package sum
import "testing"
func TestOld(t *testing.T) {}
func TestRed(t *testing.T) { t.Run("one (1)", func(t *testing.T) { t.Fail() }) }`;

test.each([
  ["vitest run", "a.test.js", VITEST],
  ["python3 -m pytest", "test_a.py", PYTEST],
  ["python3 -m unittest", "test_a.py", UNITTEST],
  ["go test ./...", "a_test.go", GO],
])("%s runs a file's failing test alone", (check, file, text) => {
  const cwd = tempDir("narrowed");
  const files = { "package.json": '{"type":"module"}', "go.mod": "module example.com/sum\n", [file]: text };
  writeFiles(cwd, files);
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  const run = (only?) => {
    const command = targetedCommand(memoryView(files), check, [file], { only });
    const env = { ...process.env, TEST_REPORTS: cwd };
    const { stdout } = spawnSync("bash", ["-ec", `exec 2>&1\n${command}`], { cwd, env, encoding: "utf8" });
    return readResults({ output: stdout }).tests.filter(({ status }) => status !== "skipped");
  };
  const all = run();
  const red = all.filter(({ status }) => status === "failed");
  expect([all.length, red.length]).toEqual([2, 1]);
  expect(run(red).map(({ name }) => name)).toEqual(red.map(({ name }) => name));
});
