import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { transcriptSchema } from "../../shared/agent/transcript.ts";
import { doing, NODE } from "../support/projects.ts";
import { edit, finish, gate, graph, inSteps, read, run, write } from "../support/replies.ts";
import { tempDir } from "../support/temp-dir.ts";
import { pullBody, startWorld, useWorld } from "../support/world.ts";

const world = useWorld();
const config = { checks: ["true"] };
const offersCommands = ({ body }) => body.tools.some((tool) => tool.function.name === "run_command");
const lastResults = (s, role = "task") => s.turns(role).at(-1).results;

describe("run_command", () => {
  test.each(["simple", "medium", "complex"])(
    "on the %s tier, every role has it, and only a task's files are kept",
    async (tier) => {
      const s = await world.scenario({
        files: { ".gitignore": "deps/\n", "old.txt": "old\n" },
        config: { ...config, setup: "mkdir deps; echo 1.2.3 > deps/version" },
        plan: inSteps([run("cat deps/version; touch planner.txt")]),
        tasks: {
          one: inSteps(
            [write("a.txt", "mine"), run("cp a.txt b.sh; chmod +x b.sh; rm old.txt; touch deps/new; exit 3")],
            [finish("Done.")],
          ),
        },
        review: inSteps([run("cat b.sh; ls deps; touch reviewer.txt")]),
      });
      const { tasks } = await s.work({ labels: [`tier:${tier}`] });
      expect(lastResults(s, "plan")).toEqual([
        expect.stringMatching(/^Exit code 0.\n1\.2\.3\n.*discarded: planner.txt/),
      ]);
      expect(lastResults(s)[1]).toMatch(/^Exit code 3.\n.*old.txt \(deleted\), b.sh/);
      expect(lastResults(s, "review")[0]).toContain("mine\nversion\n");
      expect(s.repo.changedFiles(2).map(({ path }) => path)).toEqual(["a.txt", "b.sh", "old.txt"]);
      expect(s.turns().every(({ prompt }) => /<checks>\n.*\n- true/.test(prompt))).toBe(true);
      const transcript = await world.services.documents.load(tasks[0].transcriptKeys[0], transcriptSchema);
      expect(JSON.stringify(transcript)).toContain("chmod +x b.sh");
    },
  );

  test("sees its dependencies' work, and no other task's unfinished work", async () => {
    const [written, looked] = [gate(), gate()];
    const s = await world.scenario({
      config,
      spec: { tasks: graph({ first: [], slow: [], curious: ["first"] }) },
      tasks: {
        slow: ({ step }) =>
          step === 0
            ? [run("touch slow.txt")]
            : Promise.resolve(written.open())
                .then(looked.pass)
                .then(() => doing()),
        curious: ({ step }) => (step === 0 ? written.pass().then(() => [run("ls")]) : looked.open()),
      },
    });
    await s.work();
    expect(s.turns("task").findLast(({ taskId }) => taskId === "curious").results).toEqual([
      "Exit code 0.\nREADME.md\nfirst.txt",
    ]);
  });

  test("gives no power that an edit lacks, and shows no protected value", async () => {
    const key = `-----BEGIN PRIVATE KEY-----\n${"Qk9HVVM".repeat(9)}\n-----END PRIVATE KEY-----\n`;
    const s = await world.scenario({
      files: {
        ".env": "PIN=42\nDB_URL=postgres://app:hunter-two@db/app\nMODE=production\n",
        "tls.key": key,
        "locked.txt": "kept\n",
      },
      config: { ...config, protected: ["locked.txt"] },
      tasks: {
        one: inSteps(
          [
            run("cat .env; sed -n 2p tls.key; . ./.env; echo $DB_URL | cut -d: -f3; echo in $MODE; env"),
            run(
              `cp .env copy.txt; echo x > locked.txt; mkdir -p .github/workflows; touch .github/workflows/a.yml; echo ghp_${"a".repeat(36)} > token.txt; touch fine.txt`,
            ),
          ],
          [finish("Done.")],
        ),
      },
    });
    await s.work();
    const [shown, written] = lastResults(s);
    expect(shown).toContain("in production");
    expect(shown).not.toMatch(/PIN=42|hunter|Qk9H|X-Amz|PULLSMITH|scripted-/);
    for (const path of ["copy.txt", "locked.txt", "a.yml", "token.txt"]) expect(written).toContain(path);
    expect(s.repo.changedFiles(2).map(({ path }) => path)).toEqual(["fine.txt"]);
  });

  test("is bounded in time and output, and keeps the end", async () => {
    const calls = [
      run("seq 100000"),
      run("touch half.txt; sleep 600", { timeout_seconds: 0.3 }),
      write("a.txt", "a"),
    ];
    const s = await world.scenario({ config, tasks: { one: inSteps(calls, doing()) } });
    await s.work();
    const [long, slow] = lastResults(s);
    expect(long.length).toBeLessThan(17_000);
    expect(long).toMatch(/were cut[\s\S]*\n100000$/);
    expect(slow).toMatch(/^Timed out/);
    expect(s.file("half.txt")).toBeUndefined();
  });

  test("is how a dependency's files are read, and read_file says so", async () => {
    const s = await world.scenario({
      config,
      tasks: { one: inSteps([read("node_modules/x/package.json")]) },
    });
    await s.work();
    expect(lastResults(s)[0]).toContain("run_command");
  });

  test("updates a snapshot, and the pull request flags that", async () => {
    const s = await world.scenario({
      files: { "text.txt": "Hello\n", "__snapshots__/text.snap": "Hello\n" },
      config: { checks: ["cmp text.txt __snapshots__/text.snap"] },
      tasks: { one: doing(edit("text.txt", "Hello", "Welcome"), run("cp text.txt __snapshots__/text.snap")) },
    });
    expect((await s.work()).pull.risky).toBe(true);
    expect(s.file("__snapshots__/text.snap")).toBe("Welcome\n");
    expect(pullBody(s)).toMatch(/Verified[\s\S]*Look closely at[\s\S]*text\.snap.*Changes a snapshot/);
  });

  test.each([
    [{ commands: false }, false],
    [{ checks: [] }, false],
    [{ checks: [], commands: true }, true],
  ])("with the config %j, is offered: %s", async (config, offered) => {
    const s = await world.scenario({ config });
    await s.work();
    expect(s.turns().map(offersCommands)).toEqual([offered, offered, offered]);
    expect(s.turns()[0].system.includes("You have no shell")).toBe(!offered);
  });

  test.each([{ checks: false }, { allowCommands: false }])(
    "is not offered on an unisolated host with %j",
    async (options) => {
      const world = await startWorld(options);
      onTestFinished(() => world.close());
      const s = await world.scenario({ config: { ...config, commands: true } });
      await s.work();
      expect(s.turns().map(offersCommands)).toEqual([false, false, false]);
    },
  );
});

describe("what a tool can make", () => {
  const manifest = (dependencies) => JSON.stringify({ name: "shop", version: "1.0.0", dependencies });
  const lock = {
    name: "shop",
    version: "1.0.0",
    lockfileVersion: 3,
    requires: true,
    packages: { "": { name: "shop", version: "1.0.0" } },
  };
  const project = {
    "package.json": manifest({}),
    "package-lock.json": JSON.stringify(lock),
    ".npmrc": "offline=true\naudit=false\nfund=false\n",
    "lib/package.json": JSON.stringify({ name: "lib", version: "2.0.0" }),
  };
  const taskIds = (s) => s.turns("task").map(({ taskId }) => taskId);

  test("a lock file is refreshed by its own tool, and the checks install from it", async () => {
    const s = await world.scenario({
      files: project,
      config: { setup: "npm ci", checks: ["test -e node_modules/lib/package.json"] },
      tasks: { one: doing(write("package.json", manifest({ lib: "file:lib" }))) },
    });
    await s.work();
    expect(taskIds(s)).toEqual(["one"]);
    expect(JSON.parse(s.file("package-lock.json")).packages["node_modules/lib"]).toBeDefined();
    expect(s.commits()).toHaveLength(1);
    expect(pullBody(s)).toMatch(/Verified[\s\S]*package-lock.json.*its package manager/);
  });

  test("a lock file that cannot be refreshed is said to be so", async () => {
    const s = await world.scenario({
      files: project,
      config: { ...config, setup: "true" },
      tasks: { one: doing(write("package.json", manifest({ absent: "1.0.0" }))) },
    });
    await s.work();
    expect(pullBody(s)).toMatch(/package-lock.json` could not be refreshed.*ENOTCACHED/);
  });

  test("the changed files are formatted, and no others", async () => {
    const s = await world.scenario({
      files: { "old.txt": "lower\n" },
      config: {
        format: "for f in *.txt; do tr a-z A-Z < $f > ~/t; cp ~/t $f; done",
        checks: ["grep -q ONE one.txt"],
      },
    });
    await s.work();
    expect([taskIds(s), s.file("one.txt"), s.file("old.txt")]).toEqual([["one"], "ONE\n", "lower\n"]);
  });

  test("a detected formatter formats new code, and leaves alone a file that was unformatted", async () => {
    const calls = `${world.paths.root}/formatted`;
    const files = {
      "package.json": JSON.stringify({ devDependencies: { prettier: "3" } }),
      ".prettierrc": "",
      "tidy.txt": "OLD\n",
      "untidy.txt": "old\n",
      "upper.sh": `#!/bin/sh\nshift 2; echo "$@" >> ${calls}\nfor f; do sed -i 's/.*/\\U&/' $f; done\n`,
    };
    const s = await world.scenario({
      files,
      config: { ...config, setup: "install -D upper.sh node_modules/.bin/prettier" },
      tasks: { one: doing(edit("tidy.txt", "OLD", "OLD\nnew"), edit("untidy.txt", "old", "old\nnew")) },
    });
    await s.work();
    expect([s.file("tidy.txt"), s.file("untidy.txt")]).toEqual(["OLD\nNEW\n", "old\nnew\n"]);
    expect(readFileSync(calls, "utf8")).toBe("./tidy.txt ./untidy.txt\n./untidy.txt\n");
  });

  test("what the checks regenerate is committed and checked, unless the base changes it too", async () => {
    const s = await world.scenario({
      files: { "source.txt": "a\n", "built.txt": "a\n", "stamp.txt": "never\n" },
      config: {
        checks: [
          "cp source.txt built.txt; date +%N > stamp.txt; touch junk.log",
          "git diff --quiet built.txt",
        ],
      },
      tasks: { one: doing(write("source.txt", "b")) },
    });
    await s.work();
    expect(taskIds(s)).toEqual(["one"]);
    expect(s.repo.changedFiles(2).map(({ path }) => path)).toEqual(["built.txt", "source.txt"]);
    expect(pullBody(s)).toMatch(/Verified[\s\S]*stamp.txt` on the base too/);
  });

  test.each([
    ["a build regenerates a file, the base is built and not tested", "built.txt", "junk.log", "b\nb\n"],
    ["a test does, the base is tested too", "junk.log", "built.txt", "b\na\nb\n"],
  ])("if %s", async (_, byBuild, byTest, tested) => {
    const log = join(tempDir(), "tested");
    const s = await world.scenario({
      files: {
        "source.txt": "a\n",
        "built.txt": "a\n",
        Makefile: `build:\n\tsh build.sh\n`,
        "build.sh": `cp source.txt ${byBuild}\n`,
        "sum.test.js": `require("node:test")("adds", () => {});\n`,
      },
      config: { checks: ["make build", `cp source.txt ${byTest}; cat source.txt >> ${log}; node --test`] },
      tasks: { one: doing(write("source.txt", "b")) },
    });
    await s.work();
    expect(s.repo.changedFiles(2).map(({ path }) => path)).toEqual(["built.txt", "source.txt"]);
    expect(readFileSync(log, "utf8")).toBe(tested);
  });

  test("a run with two repairs sets up once", async () => {
    const counter = `${world.paths.root}/setups`;
    const s = await world.scenario({
      files: NODE.files,
      config: { ...NODE.config, setup: `echo once >> ${counter}` },
      tasks: {
        one: doing(NODE.wrongFix, NODE.addTest, run("true")),
        "repair-1": doing(write("no-help.txt", "x")),
        "repair-2": doing(NODE.mend),
      },
    });
    await s.work();
    expect(pullBody(s)).toContain("red, then green");
    expect([taskIds(s).length, readFileSync(counter, "utf8")]).toEqual([3, "once\n"]);
  });
});
