import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { environmentCandidates } from "../../../shared/environment/candidates.ts";
import { memoryView } from "../../../shared/workspace/memory-view.ts";

const CI = ".github/workflows/ci.yml";
const SCRIPTS = { test: "jest", lint: "eslint .", build: "tsc", ship: "npm publish" };

const expression = (text: string) => `\${{ ${text} }}`;
const job = (steps: (string | object)[], rest = {}) => ({
  "runs-on": "ubuntu-latest",
  steps: steps.map((step) => (typeof step === "string" ? { run: step } : step)),
  ...rest,
});
const workflow = (jobs: object, rest = {}) => stringify({ on: ["pull_request"], jobs, ...rest });
const setupNode = (version: string) => ({ uses: "actions/setup-node@v4", with: { "node-version": version } });

function candidates(files: Record<string, string>, scripts: object = SCRIPTS) {
  const manifest = JSON.stringify({ scripts, devDependencies: { jest: "29" } });
  return environmentCandidates(memoryView({ "package.json": manifest, ...files }), {});
}
const fromSteps = (...steps: (string | object)[]) => candidates({ [CI]: workflow({ test: job(steps) }) })[0];

describe("the CI job", () => {
  test("gives its own install command, ahead of detection", () => {
    const found = candidates({
      [CI]: workflow({ test: job(["npm install --legacy-peer-deps", "npm test"]) }),
    });
    expect(found.slice(0, 2)).toMatchObject([
      { source: "workflow", path: CI, setup: "npm install --legacy-peer-deps", checks: ["npm test"] },
      { source: "detected", setup: "npm install" },
    ]);
  });

  test("runs the tests without their hooks if it does", () => {
    const files = { [CI]: workflow({ test: job(["npm i --ignore-scripts", "npm test --ignore-scripts"]) }) };
    expect(candidates(files, { test: "tap", posttest: "npm audit" })[0]?.checks).toEqual([
      "npm test --ignore-scripts",
    ]);
  });

  test("takes a linter that an action installs from the project's own dependencies", () => {
    const checksWith = (devDependencies: object, ...steps: (string | object)[]) =>
      candidates({
        "package.json": JSON.stringify({ scripts: SCRIPTS, devDependencies }),
        [CI]: workflow({ test: job(["npm ci", ...steps, "biome ci .", "npm test"]) }),
      })[0]?.checks;
    const [own, action] = [{ "@biomejs/biome": "2" }, { uses: "biomejs/setup-biome@v2" }];
    expect(checksWith(own, action)).toEqual(["npx --no-install biome ci .", "npm test"]);
    expect(checksWith(own, "npm install -g @biomejs/biome")).toEqual(["biome ci .", "npm test"]);
    expect(checksWith({}, action)).toEqual(["biome ci .", "npm test"]);
  });

  test("gives the pnpm that it uses", () => {
    const { toolchain } = fromSteps(
      { uses: "pnpm/action-setup@v4", with: { version: 8 } },
      "pnpm i",
      "pnpm test",
    );
    expect(toolchain).toBe("npm install -g pnpm@8");
  });

  test("is cut into one command for each check, with builds among the checks", () => {
    expect(
      fromSteps("node -v\nnpm ci && npm run build # all\nnpm run lint; npm test \\\n  -- --ci || true"),
    ).toMatchObject({
      setup: "npm ci",
      checks: ["npm run build", "npm run lint", "npm test -- --ci"],
    });
  });

  test("keeps a build that formats what it makes", () => {
    const files = { [CI]: workflow({ test: job(["npm run build", "npm test"]) }) };
    const scripts = { test: "jest", build: "tsc", postbuild: "prettier --write dist" };
    expect(candidates(files, scripts)[0]?.checks).toEqual(["npm run build", "npm test"]);
  });

  test("keeps a script with control flow whole", () => {
    const loop = "for zone in UTC CET; do\n  TZ=$zone npm test\ndone";
    expect(fromSteps("npm ci", loop).checks).toEqual([loop]);
  });

  test.each([
    "npm publish",
    "npm run ship",
    "./scripts/deploy.sh",
    "git push",
    "docker compose up -d",
    "sudo apt-get install -y a",
    "bash <(curl -s https://example.com/coverage)",
    "npx playwright test",
    "pnpm playwright install",
    "npm run test:e2e",
    "npm run lint -- --fix",
    "npm install react@17",
    "GOARCH=386 go test ./...",
    `node seed.js ${expression("secrets.KEY")}`,
    `node seed.js ${expression("github.event.pull_request.title")}`,
    { run: "node seed.js", env: { KEY: expression("secrets.KEY") } },
    { run: "node seed.js", name: "Upload results" },
    { run: "node seed.js", if: "github.event_name == 'push'" },
    { run: "node seed.js", if: "runner.os == 'Windows'" },
    { run: "node seed.js", shell: "pwsh" },
    { run: "node seed.js", "working-directory": "../.." },
  ])("never takes %j", (step) => {
    expect(fromSteps(step, "npm ci", step, "npm test")).toMatchObject({
      source: "workflow",
      setup: "npm ci",
      checks: ["npm test"],
    });
  });

  test("keeps variables and working folders, and leaves out secrets", () => {
    const steps = [
      "npm ci",
      'echo "B=2" >> $GITHUB_ENV',
      { run: "npm test", env: { C: "it's", "x;y": "1" } },
    ];
    const rest = {
      env: { KEY: expression("secrets.KEY") },
      defaults: { run: { "working-directory": "./api/" } },
    };
    const [found] = candidates({ [CI]: workflow({ test: job(steps, rest) }, { env: { A: 1 } }) });
    expect(found.setup).toBe("cd api && npm ci");
    expect(found.checks).toEqual(["cd api && C='it'\\''s' npm test"]);
    expect(found.env).toEqual({ A: "1", B: "2" });
  });

  test("takes one Linux row of a matrix, and any of its Nodes that test alike", () => {
    const matrix = {
      os: ["windows-latest", "ubuntu-latest"],
      node: [16, 20, 22],
      exclude: [{ os: "ubuntu-latest", node: 16 }],
      include: [{ os: "ubuntu-latest", node: 22, lint: true }],
    };
    const steps = [
      setupNode(expression("matrix.node")),
      { run: "npm run lint", if: "matrix.lint" },
      `npm test -- ${expression("matrix.os")}`,
    ];
    const [found] = candidates({
      [CI]: workflow({ test: job(steps, { "runs-on": expression("matrix.os"), strategy: { matrix } }) }),
    });
    expect(found).toMatchObject({
      setup: "npm install",
      checks: ["npm run lint", "npm test -- ubuntu-latest"],
    });
    expect(found.toolchain).toContain(
      "exit(v >= 20000000 && v < 21000000 || v >= 22000000 && v < 23000000 ?",
    );
  });

  test("runs all the work that a matrix divides", () => {
    const run = `npm test -w ${expression("matrix.package")} -- --shard=${expression("matrix.shard")}/2`;
    const strategy = { matrix: { package: ["a", "b"], shard: [1, 2] } };
    expect(candidates({ [CI]: workflow({ test: job([run], { strategy }) }) })[0]?.checks).toEqual([
      "npm test -w a --",
      "npm test -w b --",
    ]);
  });

  test("calls a reusable workflow once for each part of the work", () => {
    const part = { uses: "./.github/workflows/run.yml", with: { part: expression("matrix.suite") } };
    const [found] = candidates({
      [CI]: workflow({
        smoke: { ...part, with: { part: "smoke" } },
        test: { ...part, strategy: { matrix: { suite: ["a", "b"] } } },
      }),
      ".github/workflows/run.yml": workflow(
        { run: job([`npm test -- ${expression("inputs.part")}`]) },
        { on: "workflow_call" },
      ),
    });
    expect(found.checks).toEqual(["npm test -- a", "npm test -- b"]);
  });

  test("reads Python 3.10 as written", () => {
    const text = workflow({
      test: job([{ uses: "actions/setup-python@v5", with: { "python-version": "V" } }, "pytest"]),
    });
    expect(candidates({ [CI]: text.replace("V", "3.10") })[0]?.toolchain).toContain("--python 3.10 ");
  });

  test("follows local reusable workflows and composite actions, even in a circle", () => {
    const install = { uses: "./.github/actions/install", with: { node: expression("inputs.node") } };
    const [found] = candidates({
      [CI]: workflow({ test: { uses: "./.github/workflows/shared.yml", with: { node: 24 } } }),
      ".github/workflows/shared.yml": workflow(
        {
          run: job([install, { run: "npm run lint", if: "inputs.lint" }, "npm test"]),
          again: { uses: `./${CI}` },
        },
        { on: { workflow_call: { inputs: { node: {}, lint: { default: false } } } } },
      ),
      ".github/actions/install/action.yml": stringify({
        inputs: { flags: { default: "--force" } },
        runs: {
          steps: [
            setupNode(expression("inputs.node")),
            { run: `npm ci ${expression("inputs.flags")}` },
            install,
          ],
        },
      }),
    });
    expect(found).toMatchObject({ setup: "npm ci --force", checks: ["npm test"] });
    expect(found.toolchain).toContain("@24");
  });

  test("is the plain test job, with the other folders' tests and the linters", () => {
    const [found] = candidates({
      ".github/workflows/a-release.yml": workflow({ test: job(["npm test -- release"]) }, { on: "push" }),
      [CI]: workflow({
        compat: job(["npm ci", "npm test -- old"]),
        lint: job(["npm ci", "npm run lint"]),
        staging: job(["npm test -- staging"], { environment: "staging" }),
        test: job(["npm ci", "npm test"]),
        api: job([{ run: "go test ./...", "working-directory": "api" }]),
      }),
      "api/go.mod": "require a v1",
    });
    expect(found).toMatchObject({
      setup: "(cd api && go mod download) && npm ci",
      checks: ["npm test", "cd api && go test ./...", "npm run lint"],
    });
  });

  test.each(["", "jobs: [", "- a", "on: push\njobs: {a: 1, b: {steps: 2}}", "on: *a", "[".repeat(5000)])(
    "leaves it to detection when the workflow is malformed (%#)",
    (text) => {
      expect(candidates({ [CI]: text })[0]?.source).toBe("detected");
    },
  );
});

test("copilot-setup-steps.yml comes first, with the checks of CI", () => {
  const path = ".github/workflows/copilot-setup-steps.yml";
  const found = candidates({
    [path]: workflow({
      "copilot-setup-steps": job(["npm ci --force", "npm run build"], { environment: "copilot" }),
    }),
    [CI]: workflow({ test: job(["npm ci", "npm test"]) }),
  });
  expect(found).toHaveLength(5);
  expect(found.slice(0, 2)).toMatchObject([
    { path, setup: "npm ci --force", checks: ["npm run build", "npm test"] },
    { path: CI, setup: "npm ci" },
  ]);
});

describe("a job's containers", () => {
  const services = {
    db: { image: "postgres:16", ports: ["5432:5432"], env: { POSTGRES_DB: "shop", POSTGRES_USER: "$(id)" } },
    cache: { image: "redis", ports: ["6380:6379"] },
    anyPort: { image: "redis:7", ports: [6379] },
    queue: { image: "rabbitmq", ports: ["5672:5672"] },
  };
  const found = (rest: object) => candidates({ [CI]: workflow({ test: job(["npm test"], rest) }) })[0];

  test("become services, if they are Postgres or Redis on a fixed port", () => {
    expect(found({ services })?.services).toEqual(["POSTGRES_DB=shop postgres", "redis-server --port 6380"]);
    expect(found({ services })?.toolchain).toMatch(/install .* postgresql\n.*install .* redis-server\n/s);
  });

  test("do not, if the job itself runs in one and so reaches them by name", () => {
    expect(found({ services, container: "node:22" })).toMatchObject({
      source: "workflow",
      services: undefined,
    });
  });
});

describe("work that CI spreads over jobs", () => {
  const checksOf = (jobs: object) => candidates({ [CI]: workflow(jobs) })[0];
  const downloading = (...steps: string[]) =>
    job([{ uses: "actions/download-artifact@v4" }, ...steps], { needs: "make" });

  test("a job that downloads a build runs that build first", () => {
    const jobs = { test: downloading("npm test"), lint: downloading("npm run lint") };
    expect(checksOf({ make: job(["npm run build"]), ...jobs })).toMatchObject({
      source: "workflow",
      checks: ["npm run build", "npm test", "npm run lint"],
    });
    expect(checksOf({ make: job(["npm pack"]), ...jobs })?.source).toBe("detected");
  });

  test("a linter is taken from a job that also tests, unless it follows a build that does not run", () => {
    const test = job(["npm test"]);
    expect(checksOf({ test, cov: job(["npm run lint", "npx c8 jest"]) })?.checks).toEqual([
      "npm test",
      "npm run lint",
    ]);
    expect(checksOf({ test, cov: job(["npm run build", "npm run lint", "npx c8 jest"]) })?.checks).toEqual([
      "npm test",
    ]);
  });
});

test("a build that is named for a release runs, unless it publishes, and smoke runs and benchmarks do not", () => {
  const steps = [
    "npm run release:build",
    "node cli.js --help",
    "npm test",
    "npm -w core run test:performance",
  ];
  const checks = (script: string) =>
    candidates({ [CI]: workflow({ test: job(steps) }) }, { test: "jest", "release:build": script })[0]
      ?.checks;
  expect(checks("tsc -b")).toEqual(["npm run release:build", "npm test"]);
  expect(checks("npm publish")).toEqual(["npm test"]);
});

test.each([
  ["eslint $(git ls-files)", ["npm test", "npm run lint"]],
  ["git remote get-url origin | grep acme", ["npm test", "npm run lint"]],
  ["git fetch origin", ["npm test"]],
])("with the linter %j, the checks are %j", (lint, checks) => {
  const files = { [CI]: workflow({ test: job(["npm test", "npm run lint"]) }) };
  expect(candidates(files, { test: "jest", lint })[0]?.checks).toEqual(checks);
});
