import { edit, finish, write } from "./replies.ts";

const nodeTest = (name, call, expected) =>
  [
    'import assert from "node:assert/strict";',
    'import { test } from "node:test";',
    'import { half } from "../half.js";',
    `test("${name}", () => assert.equal(${call}, ${expected}));`,
  ].join("\n");

/** Small real projects with one bug: half(3) should be 1. Each has a right fix, a wrong one, and a test for it. */
export const NODE = {
  config: { checks: ["node --test"] },
  files: {
    "package.json": JSON.stringify({ type: "module", scripts: { test: "node --test" } }),
    "half.js": "export const half = (n) => n / 2;\n",
    "test/even.test.js": nodeTest("halves an even number", "half(4)", 2),
  },
  fix: edit("half.js", "n / 2", "Math.floor(n / 2)"),
  wrongFix: edit("half.js", "n / 2", "Math.floor(n / 3)"),
  mend: edit("half.js", "n / 3", "n / 2"),
  addTest: write("test/odd.test.js", nodeTest("rounds an odd number down", "half(3)", 1)),
  addIdleTest: write("test/zero.test.js", nodeTest("halves zero", "half(0)", 0)),
  oldFailure: { "test/old.test.js": nodeTest("was broken long ago", "half(0)", 9) },
};

const pythonTest = (name, call, expected) =>
  `from half import half\n\n\ndef test_${name}():\n    assert ${call} == ${expected}`;

export const PYTHON = {
  config: { checks: ["python3 -m pytest -q"] },
  files: {
    "half.py": "def half(n):\n    return n / 2\n",
    "test_even.py": pythonTest("halves_an_even_number", "half(4)", 2),
  },
  fix: edit("half.py", "n / 2", "n // 2"),
  wrongFix: edit("half.py", "n / 2", "n // 3"),
  mend: edit("half.py", "n // 3", "n // 2"),
  addTest: write("test_odd.py", pythonTest("rounds_down", "half(3)", 1)),
  addIdleTest: write("test_zero.py", pythonTest("halves_zero", "half(0)", 0)),
  oldFailure: { "test_old.py": pythonTest("was_broken_long_ago", "half(0)", 9) },
};

export const BUG = {
  summary: "Round halves down",
  kind: "bug",
  tasks: [{ id: "one", description: "Fix half" }],
};

export const doing = (...calls) => [...calls, finish("Did it.")];

/** A CI workflow whose one job runs the commands. */
export const workflow = (...commands) => ({
  ".github/workflows/ci.yml": JSON.stringify({
    on: ["pull_request"],
    jobs: { test: { "runs-on": "ubuntu-latest", steps: commands.map((run) => ({ run })) } },
  }),
});
