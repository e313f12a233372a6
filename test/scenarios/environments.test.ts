import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { loadEvidence, viewOfEvidence } from "../../cli/operator/evidence-view.ts";
import { BUG, doing, NODE, workflow } from "../support/projects.ts";
import { edit, write } from "../support/replies.ts";
import { pullBody, useWorld } from "../support/world.ts";

const world = useWorld();
const RED_THEN_GREEN = /Verified.*rounds an odd number down.*red, then green/;
const offline = { ".npmrc": "offline=true\naudit=false\nfund=false\n" };
const manifest = (fields) => ({
  "package.json": JSON.stringify({ ...JSON.parse(NODE.files["package.json"]), ...fields }),
});
const fixing = (files, options = {}) =>
  world.scenario({
    files: { ...NODE.files, ...offline, ...files },
    spec: BUG,
    tasks: { one: doing(NODE.fix, NODE.addTest) },
    ...options,
  });
const evidenceOf = (run) => loadEvidence(world.services.documents, run);
const offeredIn = (body) => parse(/Keep these commands as config[\s\S]*?```\w*\n([\s\S]*?)```/.exec(body)[1]);

describe("with no config", () => {
  test("peers that conflict are installed with CI's own command", async () => {
    const s = await fixing({
      ...manifest({ dependencies: { core: "file:./core", plugin: "file:./plugin" } }),
      ".npmrc": `${offline[".npmrc"]}install-links=true\n`,
      "core/package.json": '{ "name": "core", "version": "2.0.0" }',
      "plugin/package.json": '{ "name": "plugin", "version": "1.0.0", "peerDependencies": { "core": "1" } }',
      ...workflow("npm install --legacy-peer-deps", "npm test"),
    });
    const { environment } = await evidenceOf(await s.work());
    expect(environment).toMatchObject({
      source: "workflow",
      setup: "npm install --legacy-peer-deps",
      rejected: [],
    });
    expect(pullBody(s)).toMatch(RED_THEN_GREEN);
    expect(pullBody(s)).not.toContain("as config");
  });

  test("tests run without the scripts that CI skips, and a linter finds the address of origin", async () => {
    const lint = "git remote get-url origin | grep -x 'https://github.com/acme/sample-[0-9]*'";
    const s = await fixing({
      ...manifest({ scripts: { test: "node --test", posttest: "exit 1", lint: "sh lint.sh" } }),
      "lint.sh": lint,
      ...workflow("npm test --ignore-scripts", "npm run lint"),
    });
    expect((await evidenceOf(await s.work())).checks.rows).toMatchObject([
      { command: "npm test --ignore-scripts", after: "passed" },
      { command: "npm run lint", after: "passed" },
    ]);
    expect(pullBody(s)).toMatch(RED_THEN_GREEN);
  });

  test("the checkout's folder is named for the repository", async () => {
    const s = await fixing(
      {},
      {
        config: { checks: ['basename "$PWD" | grep -x "sample-[0-9]*"', "node --test"] },
      },
    );
    expect((await evidenceOf(await s.work())).checks.rows[0].after).toBe("passed");
  });

  test("the only project is in a subfolder", async () => {
    const moved = (call) => ({ ...call, args: { ...call.args, path: `services/api/${call.args.path}` } });
    const files = Object.entries({ ...NODE.files, ...offline }).map(([path, text]) => [
      `services/api/${path}`,
      text,
    ]);
    const s = await world.scenario({
      files: Object.fromEntries(files),
      spec: BUG,
      tasks: { one: doing(moved(NODE.fix), moved(NODE.addTest)) },
    });
    await s.work();
    expect(pullBody(s)).toMatch(RED_THEN_GREEN);
  });

  test("what worked after CI's commands failed is offered as config, and the next run starts with it", async () => {
    const s = await fixing(workflow("npm ci", "npm test"));
    expect((await evidenceOf(await s.work())).environment.rejected).toMatchObject([{ command: "npm ci" }]);
    expect(pullBody(s)).toMatch(RED_THEN_GREEN);
    const offered = offeredIn(pullBody(s));
    expect((await evidenceOf(await s.work())).environment).toMatchObject({
      source: "remembered",
      rejected: [],
    });

    s.repo.push({
      branch: "main",
      files: { ".github/pullsmith.yml": JSON.stringify(offered) },
      by: "maintainer",
    });
    const configured = await evidenceOf(await s.work());
    expect(configured).toMatchObject({ unverified: null, environment: { source: "config", rejected: [] } });
    expect(s.repo.pulls().at(-1).body).not.toContain("as config");
  });

  test("an install that refuses the lock file is not run again for want of CI's variables", async () => {
    const ci = JSON.parse(workflow("npm ci", "npm test")[".github/workflows/ci.yml"]);
    const s = await fixing({
      ...manifest({ dependencies: { core: "file:./core" } }),
      "core/package.json": '{ "name": "core", "version": "2.0.0" }',
      "package-lock.json": '{ "lockfileVersion": 3, "packages": {} }',
      ".github/workflows/ci.yml": JSON.stringify({ ...ci, env: { TZ: "UTC" } }),
    });
    expect((await evidenceOf(await s.work())).environment).toMatchObject({
      setup: "npm install --legacy-peer-deps",
      rejected: [{ command: "npm ci" }],
    });
  });

  test("a model that has not seen the issue finds the checks, once, until the files that they name change", async () => {
    const { "package.json": _, ...rest } = NODE.files;
    const checks = ["sh verify"];
    const s = await world.scenario({
      files: { ...rest, verify: "node --experimental-default-type=module --test 2>&1 || exit 1" },
      spec: BUG,
      environment: [{ name: "submit_environment", args: { checks } }],
      tasks: { one: doing(NODE.fix, NODE.addTest) },
    });
    await s.work({ title: "Halves are odd" });
    expect(pullBody(s)).toContain("**Verified.**");
    expect(offeredIn(pullBody(s))).toMatchObject({ checks });
    expect(JSON.stringify(s.turns("environment"))).not.toContain("Halves are odd");

    await s.work();
    expect(s.turns("environment")).toHaveLength(1);
    const verify = `${s.file("verify", "main")}\n`;
    s.repo.push({ branch: "main", files: { verify }, by: "maintainer" });
    await s.work();
    expect(s.turns("environment")).toHaveLength(2);
  });
});

test("a check that asks git for the changed files finds a syntax error in the change", async () => {
  const s = await world.scenario({
    files: { "a.js": "let a;\n" },
    config: { checks: ["git diff --name-only origin/main... | xargs -r -n1 node --check"] },
    tasks: { one: doing(write("a.js", "let a = ;")), "repair-1": doing(edit("a.js", "= ;", "= 1;")) },
  });
  await s.work();
  expect(s.turns("task").at(-1)).toMatchObject({
    taskId: "repair-1",
    prompt: expect.stringContaining("SyntaxError"),
  });
  expect(s.file("a.js")).toBe("let a = 1;\n");
});

describe.each([".github/pullsmith.yml", ".github/pullsmith.yaml"])("what cannot run under %s", (file) => {
  test.each([
    [{ checks: ["mytool run"] }, /mytool: (command )?not found/, "checks"],
    [{ setup: "echo no compiler; false" }, /^(\$ .*\n)?no compiler$/m, "setup"],
    [
      { setup: "echo fetching; sleep 60", check_timeout_minutes: 0.01 },
      /^(\$ .*\n)?fetching$/m,
      "check_timeout_minutes",
    ],
  ])("%j: its output, the file and the key are shown", async (config, output, key) => {
    const s = await fixing({ [file]: JSON.stringify(config) });
    // The terminal and the dashboard both print this view.
    const { unverified, facts, logs } = viewOfEvidence(await evidenceOf(await s.work()));
    for (const page of [pullBody(s), [unverified, ...facts, ...logs.map(({ text }) => text)].join("\n")]) {
      expect(page).toMatch(output);
      expect(page).toContain(`\`${key}\` in \`${file}\``);
      expect(new Set(page.match(/pullsmith\.ya?ml/g)).size).toBe(1);
    }
    expect(pullBody(s)).toContain("not verified");
    expect(s.turns("task")).toHaveLength(1);
  });
});
