import { expect, test } from "vitest";
import { BUG } from "../support/projects.ts";
import { edit, finish, write } from "../support/replies.ts";
import { pullBody, useWorld } from "../support/world.ts";

const world = useWorld({ isolate: true });

// Packagist is switched off, so PHPUnit is the machine's.
const files = {
  ".gitignore": "vendor\n",
  "composer.json": JSON.stringify({
    name: "acme/sum",
    repositories: [{ "packagist.org": false }],
    autoload: { files: ["src/sum.php"] },
    scripts: { test: "phpunit --bootstrap vendor/autoload.php --do-not-cache-result tests" },
  }),
  "src/sum.php": "<?php\nfunction sum($a, $b) { return $a + abs($b); }\n",
  "tests/AddsTest.php": testCase("Adds", "3, sum(1, 2)"),
};

function testCase(name, values) {
  return `<?php
class ${name}Test extends PHPUnit\\Framework\\TestCase {
  public function test${name}() { $this->assertSame(${values}); }
}
`;
}

// As root, which a CodeBuild build is, this also shows that Composer may run scripts.
test("a Composer project's test is red, then green, with no config", async () => {
  const fix = [
    write("tests/NegativeTest.php", testCase("Negative", "1, sum(3, -2)")),
    edit("src/sum.php", "abs($b)", "$b"),
    finish("Done."),
  ];
  const s = await world.scenario({ files, spec: BUG, tasks: { one: () => fix } });
  await s.work();
  expect(pullBody(s)).toMatch(/Verified.*testNegative.*red, then green/);
});
