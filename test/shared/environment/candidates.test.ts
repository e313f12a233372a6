import { describe, expect, test } from "vitest";
import { environmentCandidates } from "../../../shared/environment/candidates.ts";
import { memoryView } from "../../../shared/workspace/memory-view.ts";

const node = (manifest: object) => ({
  "package.json": JSON.stringify({ scripts: { test: "jest" }, ...manifest }),
});
const withDependency = { devDependencies: { jest: "29" } };
const UNITTEST = "import unittest\nclass T(unittest.TestCase):\n    def test_a(self): pass\n";
const PYTEST = { "tests/test_a.py": "def test_a(): pass\n" };
const has = (text: string) => expect.stringContaining(text);

const candidates = (files: Record<string, string>, config = {}) =>
  environmentCandidates(memoryView(files), config);

describe("detection", () => {
  test.each<[string, Record<string, string>, unknown, string[]]>([
    ["no dependencies", { ...node({ dependencies: {} }), "yarn.lock": "" }, null, ["npm test"]],
    ["npm", node(withDependency), "npm install", ["npm test"]],
    ["npm's lock", { ...node(withDependency), "package-lock.json": "" }, "npm ci", ["npm test"]],
    [
      "pnpm",
      { ...node(withDependency), "pnpm-lock.yaml": "" },
      "pnpm install --frozen-lockfile",
      ["pnpm test"],
    ],
    ["yarn 1", { ...node(withDependency), "yarn.lock": "" }, "yarn install --frozen-lockfile", ["yarn test"]],
    [
      "yarn 4",
      { ...node(withDependency), "yarn.lock": "__metadata:" },
      "yarn install --immutable",
      ["yarn test"],
    ],
    [
      "bun",
      { ...node({ ...withDependency, scripts: {} }), "bun.lock": "", "a.test.ts": "" },
      "bun install --frozen-lockfile",
      ["bun test"],
    ],
    [
      "a format check, and no script that rewrites files",
      node({
        scripts: {
          test: "jest",
          lint: "eslint --fix",
          format: "prettier -w .",
          "fmt:check": "prettier -c .",
        },
      }),
      null,
      ["npm run fmt:check", "npm test"],
    ],
    [
      "a test script that also audits, uploads and starts a browser",
      node({
        scripts: {
          pretest: "xo",
          test: "ava && karma start && nyc report | coveralls",
          posttest: "npm audit",
        },
      }),
      null,
      ["npx --no-install xo", "npx --no-install ava"],
    ],
    [
      "a workspace with no scripts at its root",
      {
        "package.json": '{"workspaces":["p/*"]}',
        "p/a/package.json": '{"scripts":{"build":"tsc","test":"jest"}}',
      },
      "npm install",
      ["npm run build --workspaces --if-present", "npm run test --workspaces --if-present"],
    ],
    [
      "the only project is in a subfolder",
      { "services/api/package.json": node(withDependency)["package.json"], "examples/a/go.mod": "module a" },
      "cd services/api && npm install",
      ["cd services/api && npm test"],
    ],
    [
      "two folders, one with a name that needs quotes",
      { "api/go.mod": "require b v1", "web $(x)/package.json": node(withDependency)["package.json"] },
      "(cd api && go mod download) && (cd 'web $(x)' && npm install)",
      ["cd api && go test ./...", "cd 'web $(x)' && npm test"],
    ],
    ["Bundler", { Gemfile: "", "spec/a_spec.rb": "" }, has("bundle install"), ["bundle exec rspec"]],
    [
      "Composer",
      { "composer.json": "{}", "phpunit.xml": "" },
      has("composer install"),
      ["vendor/bin/phpunit"],
    ],
    [
      ".NET",
      { "A.sln": "", "A.Tests/A.Tests.csproj": "" },
      "dotnet restore ./A.sln",
      ["dotnet test ./A.sln --no-restore"],
    ],
    [
      "CMake",
      { "CMakeLists.txt": 'option(A_BUILD_TESTS "" OFF)\nenable_testing()' },
      null,
      [expect.stringMatching(/-DA_BUILD_TESTS=ON && cmake --build .* && ctest /)],
    ],
    [
      "several scripts",
      node({
        scripts: { test: "jest --watch", "test:ci": "jest", lint: "echo go && eslint .", build: "tsc" },
      }),
      null,
      ["npm run build", "npm run lint", "npm run test:ci"],
    ],
    ["unittest", { "tests/test_a.py": UNITTEST }, null, ["python3 -m unittest discover -s tests"]],
    [
      "unittest in a package",
      {
        "tests/__init__.py": "",
        "tests/a_test.py": UNITTEST,
        "src/a.py": "",
        "requirements.txt": "# none\n",
      },
      null,
      ["PYTHONPATH=src python3 -m unittest discover -p '*test*.py'"],
    ],
    [
      "unittest beside plain tests",
      { ...PYTEST, "tests/test_b.py": UNITTEST },
      has("import pytest"),
      ["python3 -m pytest"],
    ],
    [
      "requirements",
      { ...PYTEST, "requirements-dev.txt": "six" },
      has("-r requirements-dev.txt pytest"),
      ["python3 -m pytest"],
    ],
    [
      "a test extra",
      { ...PYTEST, "pyproject.toml": '[project.optional-dependencies]\ntest = ["six"]\ndocs = []' },
      has("-e '.[test]'"),
      ["python3 -m pytest"],
    ],
    [
      "uv",
      { ...PYTEST, "uv.lock": "", "pyproject.toml": 'dependencies = [\n"six"]' },
      has("uv sync"),
      ["python3 -m pytest"],
    ],
    [
      "poetry",
      { ...PYTEST, "pyproject.toml": "[tool.poetry]" },
      has("poetry install"),
      ["python3 -m pytest"],
    ],
    [
      "an empty list of dependencies",
      { "test_a.py": UNITTEST, "pyproject.toml": "[project]\ndependencies = []\n" },
      null,
      ["python3 -m unittest discover"],
    ],
    ["Django", { "manage.py": "", "shop/tests.py": "" }, null, ["python3 manage.py test"]],
    ["Go", { "go.mod": "module a\n", Makefile: "test:\n" }, null, ["go test ./..."]],
    ["Go with modules", { "go.mod": "require b v1.0.0\n" }, "go mod download", ["go test ./..."]],
    [
      "Cargo",
      { "Cargo.toml": '[package]\nname = "a"\n[dependencies]\n' },
      null,
      ["cargo test --no-fail-fast"],
    ],
    [
      "Cargo with crates",
      { "Cargo.toml": '[dev-dependencies]\nb = "1"' },
      "cargo fetch",
      ["cargo test --no-fail-fast"],
    ],
    [
      "Cargo with dotted keys",
      { "Cargo.toml": 'workspace.members = ["a"]' },
      "cargo fetch",
      ["cargo test --workspace --no-fail-fast"],
    ],
    ["Cargo with invalid TOML", { "Cargo.toml": "[package" }, null, ["cargo test --no-fail-fast"]],
    ["Maven", { "pom.xml": "", mvnw: "" }, null, ["mvn -B -ntp --fail-at-end test"]],
    [
      "Gradle's wrapper",
      { "build.gradle.kts": "", gradlew: "", "gradle/wrapper/gradle-wrapper.jar": "" },
      null,
      ["sh ./gradlew --no-daemon --console=plain --continue test"],
    ],
    ["make", { Makefile: "test := 1\nall check: a.o\n" }, null, ["make check"]],
    [
      "two languages",
      { ...node(withDependency), "go.mod": "require b v1" },
      "npm install && go mod download",
      ["npm test", "go test ./..."],
    ],
  ])("%s", (_, files, setup, checks) => {
    expect(candidates(files)[0]).toMatchObject({ setup, checks, source: "detected" });
  });

  test.each([
    node({ ...withDependency, scripts: { test: 'echo "Error: no test specified" && exit 1' } }),
    { "package.json": "{ broken" },
    { "setup.py": "", "a.py": "" },
    { "tools/old/test_a.py": "", Makefile: ".PHONY: test\nall:\n" },
  ])("finds nothing in %j", (files) => {
    expect(candidates(files)).toEqual([]);
  });

  test("fallbacks install more loosely, and run the tests apart from the linter", () => {
    const files = { ...node({ ...withDependency, scripts: { test: "xo && ava" } }), "package-lock.json": "" };
    const apart = ["npx --no-install xo", "npx --no-install ava"];
    expect(candidates(files)).toMatchObject([
      { setup: "npm ci", checks: ["npm test"] },
      { setup: "npm install --legacy-peer-deps", checks: apart },
      { setup: "npm install --legacy-peer-deps --ignore-scripts", checks: apart },
    ]);
  });

  test.each([
    ["tshy", "jest", ["npm run prepare", "npm test"]],
    ["rimraf dist && tsc && chmod +x dist/cli.js", "jest", ["npm run prepare", "npm test"]],
    ["npm run compile", "npm run prepare && jest", ["npm test"]],
  ])("a `prepare` of `%s` is a build too", (prepare, test, checks) => {
    const files = node({ ...withDependency, scripts: { test, prepare, compile: "babel src -d lib" } });
    const [first] = candidates(files);
    expect(first?.setup).toBe("npm install --ignore-scripts && npm rebuild");
    expect(first?.checks).toEqual(checks);
  });

  test("a `prepare` that may do more than build stays in the setup, which has the network", () => {
    const scripts = { test: "jest", prepare: "node fetch-data.js && tsc" };
    expect(candidates(node({ ...withDependency, scripts }))[0]?.setup).toBe("npm install");
  });

  test("what `prepare` does before it calls the build stays in the setup", () => {
    const scripts = { test: "jest", build: "tsc", prepare: "patch-package && npm run build" };
    expect(candidates(node({ ...withDependency, scripts }))[0]).toMatchObject({
      setup: "npm install --ignore-scripts && npm rebuild && npm exec -c patch-package",
      checks: ["npm run build", "npm test"],
    });
  });

  test("a build that `prepare` runs moves to the checks, and dependencies still build", () => {
    const scripts = { test: "jest", build: "tsc", prepare: "husky && npm run build" };
    const checks = ["npm run build", "npm test"];
    const files = node({ ...withDependency, scripts });
    expect(candidates(files)[0]).toMatchObject({
      setup: "npm install --ignore-scripts && npm rebuild",
      checks,
    });
    expect(candidates(files, { checks: ["x"] })[0]?.setup).toBe("npm install");
    const pnpm = { packageManager: "pnpm@10.1.0", pnpm: { onlyBuiltDependencies: ["sharp"] } };
    expect(candidates(node({ ...withDependency, scripts, ...pnpm }))[0]?.setup).toBe(
      "pnpm install --ignore-scripts && pnpm rebuild sharp",
    );
  });

  test("a formatter counts once the project uses it", () => {
    const installed = node({ devDependencies: { prettier: "3" } });
    expect(candidates(installed)[0]?.format).toBeUndefined();
    expect(candidates({ ...installed, ".prettierrc": "" })[0]?.format).toBe(
      "npx --no-install prettier --write --ignore-unknown {files}",
    );
  });

  test("the config wins, key by key", () => {
    const files = { ...node(withDependency), ".nvmrc": "22" };
    expect(candidates(files, { setup: "x", checks: [] })).toEqual([]);
    expect(candidates(files, { checks: ["y"] })[0]).toMatchObject({
      toolchain: has("@22"),
      setup: "npm install",
      checks: ["y"],
      source: "config",
    });
    const nested = { ...files, "api/go.mod": "require a v1" };
    expect(candidates(nested, { checks: ["cd api && go test"] })[0]?.setup).toBe(
      "npm install && (cd api && go mod download)",
    );
    const config = { setup: "x", format: "f", env: { PORT: 1 }, services: ["s"] };
    for (const each of candidates(files, config))
      expect(each).toMatchObject({ ...config, env: { PORT: "1" }, checks: ["npm test"], source: "detected" });
    expect(candidates({}, { checks: ["y"] })).toEqual([{ setup: null, checks: ["y"], source: "config" }]);
  });
});
