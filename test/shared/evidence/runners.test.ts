import { spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { readResults } from "../../../shared/evidence/results.ts";
import { isBuild, runsTests, targetedCommand } from "../../../shared/evidence/runners.ts";
import { memoryView } from "../../../shared/workspace/memory-view.ts";
import { tempDir, writeFiles } from "../../support/temp-dir.ts";

const manifest = (scripts, rest = {}) => JSON.stringify({ scripts, ...rest });
const project = (scripts, files = {}) => memoryView({ "package.json": manifest(scripts), ...files });
/** What runs, without the shell around it. */
const calls = (view, check, ...files) =>
  targetedCommand(view, check, files)
    ?.split("\n")
    .slice(1, -1)
    .map((line) => line.replace(/^\((?:export PATH=\S+ && )?|\) \|\| \S+$/g, "")) ?? null;

describe("what a check does", () => {
  const view = project(
    {
      test: "run-s lint unit",
      lint: "eslint . && ./odd-linter",
      unit: "c8 mocha",
      types: "tsc --noEmit",
      build: "rimraf dist && tsup",
      loop: "npm run loop",
    },
    { Makefile: "GO = go\ncheck: vet\n\t@$(GO) test ./...\nvet:\n\t$(GO) vet ./...\n" },
  );
  test.each([
    ["npm test", "yes", false],
    ["make check", "yes", false],
    ["cd api && uv run --extra dev python -m pytest -q", "yes", false],
    ["yarn lint", "no", false],
    ["pnpm run types", "no", false],
    ["make vet", "no", false],
    ["cargo clippy -- -D warnings", "no", false],
    ["npm run build", "no", true],
    ["mvn -DskipTests package", "no", true],
    ["./ci.sh", "unknown", false],
    ["npm run lint && node check.js", "unknown", false],
    ["npm run loop", "unknown", false],
  ])("%s", (check, tests, builds) => {
    expect([runsTests(view, check), isBuild(view, check)]).toEqual([tests, builds]);
  });
});

describe("targetedCommand", () => {
  test.each([
    [
      "xo && nyc --check-coverage --lines 100 mocha -R dot -r ./env test/",
      "mocha -r ./env --reporter=spec test/a.js",
    ],
    ["cross-env TZ='A B' c8 --100 ava && tsd", "export TZ='A B' && ava --verbose test/a.js"],
    ["tape 'test/**/*.js'", "tape test/a.js"],
    [
      "node --import tsx --test --experimental-test-coverage test/*.js",
      "node --import tsx --test --test-reporter=tap test/a.js",
    ],
    ["node test/other.js && node test/a.js", "node test/a.js"],
    [
      "jest --coverage --ci -c j.json test",
      expect.stringMatching(/^jest --ci -c j.json .*--coverage=false.* test\/a.js$/),
    ],
    ["vitest --coverage", expect.stringMatching(/^vitest run --coverage.enabled=false .* test\/a.js$/)],
  ])("%s", (script, expected) => {
    expect(calls(project({ test: script }), "npm test", "test/a.js")).toEqual([expected]);
  });

  test.each([
    ["the check runs other files", "mocha spec/"],
    ["it runs only what a build makes of them", "tsc && mocha dist/test"],
    ["a pipe may change the result", "tape test/*.js | tap-spec"],
    ["it needs npm's own variables", "mocha $npm_package_config_flags"],
    ["the runner is unknown", "our-scripts test"],
  ])("is null if %s", (_, script) => {
    expect(targetedCommand(project({ test: script }), "npm test", ["test/a.js"])).toBeNull();
  });

  test("keeps the build and the hooks, unless the check skips them", () => {
    const scripts = {
      pretest: "npm run build",
      build: "tsc",
      test: "npm-run-all test:*",
      "test:lint": "eslint .",
      "test:unit": "ava",
    };
    expect(calls(project(scripts), "npm test", "test/a.js")).toEqual(["tsc", "ava --verbose test/a.js"]);
    expect(calls(project(scripts), "npm test --ignore-scripts", "test/a.js")).toEqual([
      "ava --verbose test/a.js",
    ]);
  });

  test("excludes the rest of Mocha's configured spec", () => {
    const view = project(
      { test: "mocha" },
      { ".mocharc.yml": "spec: lib/**/*.spec.js", "lib/a.spec.js": "" },
    );
    expect(calls(view, "npm test", "lib/a.spec.js")).toEqual([
      "mocha --reporter=spec --exclude='!{**/lib/a.spec.js,./lib/a.spec.js}' lib/a.spec.js",
    ]);
    expect(calls(view, "npm test", "test/b.js")).toBeNull();
  });

  test.each([
    "pnpm -r test",
    "npm test --workspaces",
    "yarn workspaces foreach -A run test",
    "turbo run test",
    "lerna run test",
  ])("under %s, runs in the file's package, after building what that needs", (check) => {
    const scripts = { pretest: "tsup", test: "ava" };
    const view = memoryView({
      "package.json": manifest({}, { workspaces: ["p/*"] }),
      "p/a/package.json": manifest(scripts, { name: "a" }),
      "p/b/package.json": manifest(scripts, { name: "b" }),
      "p/c/package.json": manifest({ test: "ava" }, { name: "c", dependencies: { b: "*" } }),
    });
    expect(calls(view, check, "p/c/test/x.js")).toEqual([
      "cd ./p/b && tsup",
      "cd ./p/c && ava --verbose test/x.js",
    ]);
  });

  test.each([
    [
      "cd api && poetry run pytest -x --cov app tests",
      "api/tests/test_t.py",
      /^cd .\/api && poetry run pytest --maxfail=0 .* tests\/test_t.py$/,
    ],
    [
      "python -m unittest discover -s tests",
      "tests/test_a.py",
      /^python -m unittest discover -v -s tests -p test_a.py$/,
    ],
    [
      "go test -race -coverprofile c.out ./...",
      "a/a_test.go",
      /^go test -race -v -run '\^\(TestA\)\$' .\/a$/,
    ],
    ["cargo test --all-features", "tests/api.rs", /^cargo test --all-features --no-fail-fast --test api$/],
    [
      "export R=$PWD && . env/bin/activate && cd a && pytest",
      "a/test_t.py",
      /^export R=\$PWD && . env\/bin\/activate && cd .\/a && pytest /,
    ],
    ["cargo test", "src/lib.rs", /^cargo test --no-fail-fast$/],
    ["./mvnw -B verify", "src/test/java/ATest.java", /^.\/mvnw -B test -Dtest=ATest /],
    ["./gradlew check", "core/src/test/java/ATest.java", /^.\/gradlew -p core test --tests ATest$/],
    ["bundle exec rspec", "spec/a_spec.rb", /^bundle exec rspec .* spec\/a_spec.rb$/],
  ])("%s", (check, file, expected) => {
    const view = memoryView({ [file]: "func TestA(t *testing.T) {}" });
    expect(calls(view, check, file)).toEqual([expect.stringMatching(expected)]);
  });

  test("keeps a test script that gets the tests ready, but not another suite", () => {
    const view = project({
      test: "npm run test:size && npm run test:instrument && mocha",
      "test:size": "size-limit",
      "test:instrument": "./instrument",
    });
    expect(calls(view, "npm test", "test/a.js")).toEqual(["./instrument", "mocha --reporter=spec test/a.js"]);
  });

  test("is null for a file that pytest would not find by itself", () => {
    expect(calls(memoryView({ "tests/cases.py": "" }), "pytest", "tests/cases.py")).toBeNull();
  });

  test("really runs just those files, with the check's folder, variables and build, and fails with them", () => {
    const suite = (title, check) =>
      `require("node:test")(${JSON.stringify(title)}, () => require("node:assert").ok(${check}));`;
    const files = {
      "my app/package.json": manifest({
        pretest: "mkdir -p out && cp src.js out/built.js",
        test: "eslint . && FLAVOR='a b' node --test test/*.js && node --test more/*.js",
      }),
      "my app/src.js": "module.exports = 1;",
      "my app/test/it's $(new).js": suite(
        "is built",
        'require("../out/built.js") && process.env.FLAVOR === "a b"',
      ),
      "my app/test/red.js": suite("is red", "false"),
      "my app/test/old.js": suite("is old", "true"),
      "my app/more/last.js": suite("runs after a failure", "!process.env.FLAVOR"),
    };
    const cwd = tempDir("targeted");
    writeFiles(cwd, files);
    const wanted = Object.keys(files).filter((path) => /new|red|last/.test(path));
    const command = targetedCommand(memoryView(files), "cd 'my app' && npm test", wanted);
    const { status, stdout } = spawnSync("bash", ["-ec", command], { cwd, encoding: "utf8" });
    expect(status).toBe(1);
    expect(readResults({ output: stdout }).tests.map(({ title, status }) => [title, status])).toEqual([
      ["is built", "passed"],
      ["is red", "failed"],
      ["runs after a failure", "passed"],
    ]);
  });
});

test("tsc -b builds the projects that it refers to, though its own config emits nothing", () => {
  const tsconfig = { compilerOptions: { noEmit: true }, references: [{ path: "core" }] };
  const view = memoryView({ "tsconfig.json": JSON.stringify(tsconfig, null, 2) });
  expect(["npx tsc -b", "npx tsc"].map((check) => isBuild(view, check))).toEqual([true, false]);
});
