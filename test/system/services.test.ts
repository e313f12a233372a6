import { once } from "node:events";
import { createServer } from "node:net";
import { describe, expect, test } from "vitest";
import { useImageWorld } from "../support/codebuild-image.ts";
import { BUG, doing } from "../support/projects.ts";
import { edit, finish, run, write } from "../support/replies.ts";
import { pullBody, useWorld } from "../support/world.ts";

// Each command has a loopback of its own in the jail, so Redis's usual port is never the machine's.
const world = useWorld({ isolate: true });
const config = { services: ["redis-server"], env: { REDIS_URL: "redis://127.0.0.1:6379/2" } };
const files = {
  "package.json": JSON.stringify({ type: "module", scripts: { test: "node --test" } }),
  "visits.js": [
    'import { execFileSync } from "node:child_process";',
    'export const visit = (page) => +execFileSync("redis-cli", ["-u", process.env.REDIS_URL, "incrby", page, "2"]);',
  ].join("\n"),
};
const addTest = write(
  "visits.test.js",
  'import assert from "node:assert/strict";',
  'import { test } from "node:test";',
  'import { visit } from "./visits.js";',
  'test("counts each visit once", () => assert.deepEqual([visit("home"), visit("home")], [1, 2]));',
);

test("a test that needs Redis is red, then green, and each trial starts with an empty one", async () => {
  const s = await world.scenario({
    files,
    config,
    spec: BUG,
    tasks: {
      one: ({ step }) =>
        [
          [addTest, edit("visits.js", '"2"', '"1"'), run('redis-cli -u "$REDIS_URL" set home 40')],
          [run('redis-cli -u "$REDIS_URL" get home')],
          [finish("Done.")],
        ][step],
    },
  });
  await s.work();
  expect(s.turns("task").at(-1).results).toEqual([expect.stringMatching(/^Exit code 0.\n40\s*$/)]);
  expect(pullBody(s)).toMatch(/Verified.*counts each visit once.*red, then green/);
  // Redis saves its data in the work tree when it stops.
  expect(s.repo.changedFiles(2).map(({ path }) => path)).toEqual(["visits.js", "visits.test.js"]);
});

test("several services all listen before a check starts, one that goes to the background too", async () => {
  const services = ["sleep 1; redis-server --port 7001", "redis-server --port 7002 --daemonize yes"];
  const checks = ['test "$(redis-cli -p 7001 ping) $(redis-cli -p 7002 ping)" = "PONG PONG"'];
  const s = await world.scenario({ config: { services, checks } });
  await s.work();
  expect(pullBody(s)).toMatch(/PONG PONG.*✓ passed/);
});

test("a service that does not start is shown with its output, and no repair is paid for", async () => {
  const s = await world.scenario({
    files,
    config: { ...config, services: ["redis-server --no-such-option 1"], checks: ["node --test"] },
    tasks: { one: doing(addTest) },
  });
  await s.work();
  expect(pullBody(s)).toMatch(/not verified[\s\S]*did not start.*'services'[\s\S]*no-such-option/);
  expect(s.turns("task")).toHaveLength(1);
});

describe("Postgres", () => {
  const orders = {
    "package.json": files["package.json"],
    "orders.js": [
      'import { execFileSync } from "node:child_process";',
      'export const sql = (text) => execFileSync("psql", ["-qtAc", text, process.env.DATABASE_URL]).toString();',
      'export const total = () => +sql("select max(price) from orders");',
    ].join("\n"),
    "migrate.js": 'import { sql } from "./orders.js";\nsql("create table orders (price int)");',
  };
  const fix = doing(
    edit("orders.js", "max(", "sum("),
    write(
      "orders.test.js",
      'import assert from "node:assert/strict";',
      'import { test } from "node:test";',
      'import { sql, total } from "./orders.js";',
      'test("adds up the prices", () => (sql("insert into orders values (1), (2)"), assert.equal(total(), 3)));',
    ),
  );

  async function expectShown({ scenario }, options) {
    const s = await scenario({ files: orders, spec: BUG, tasks: { one: fix }, ...options });
    await s.work();
    expect(pullBody(s)).toMatch(/Verified.*adds up the prices.*red, then green/);
    expect(s.repo.changedFiles(2).map(({ path }) => path)).toEqual(["orders.js", "orders.test.js"]);
  }

  const recipe = (port = 5432) => ({
    services: ["postgres"],
    env: {
      DATABASE_URL: `postgres://postgres@localhost:${port}/postgres`,
      ...(port !== 5432 && { PGPORT: port }),
    },
    checks: ["node migrate.js && node --test"],
  });

  test("under bubblewrap, a test that needs it is red, then green", () =>
    expectShown(world, { config: recipe() }));

  test("a workflow's container is stood in for, with its user, database and port, and a migration lasts", () => {
    const job = {
      "runs-on": "ubuntu-latest",
      services: {
        db: {
          image: "postgres:16",
          ports: ["5433:5432"],
          env: { POSTGRES_USER: "shop", POSTGRES_DB: "shop-test" },
        },
      },
      env: { DATABASE_URL: "postgres://shop:any@localhost:5433/shop-test" },
      steps: [{ run: "node migrate.js" }, { run: "npm test" }],
    };
    const workflow = JSON.stringify({ on: ["pull_request"], jobs: { test: job } });
    return expectShown(world, { files: { ...orders, ".github/workflows/ci.yml": workflow } });
  });

  describe("as root on the default image, which lacks it", () => {
    const image = useImageWorld();

    test("it is installed, and the same config works", async () => {
      // The image's stand-in shares the machine's ports.
      const probe = createServer().listen(0, "127.0.0.1");
      await once(probe, "listening");
      const { port } = probe.address();
      await once(probe.close(), "close");
      await expectShown(image, { config: recipe(port) });
    });
  });
});
