import fc from "fast-check";
import { expect, test } from "vitest";
import { LONG, SEED, TIMEOUT_MS } from "../../support/seeded.ts";
import { OTHERS, RUNNERS, simulate } from "../../support/simulated-repo.ts";

const oneOf = (...values) => fc.constantFrom(...values);
const hunk = fc.nat(2);
const fate = fc.oneof(
  { weight: 5, arbitrary: fc.constant({}) },
  { weight: 5, arbitrary: fc.record({ needs: hunk }) },
  { weight: 1, arbitrary: fc.record({ brokenBy: hunk }) },
  { weight: 2, arbitrary: fc.constant({ red: true }) },
);
const fated = (fields) => fc.tuple(fc.record(fields), fate).map(([thing, its]) => ({ ...thing, ...its }));
const file = oneOf("test/a.test.js", "test/b.test.js", "test/c.test.js");
const common = { runner: oneOf(...Object.keys(RUNNERS)), hunks: oneOf(1, 2, 3), isBugFix: fc.boolean() };
const mishap = fc.record({
  what: oneOf(
    "none",
    "none",
    "none",
    "none",
    "flake",
    "flake",
    "flake",
    "unloadable",
    "timeout",
    "lost",
    "setup",
  ),
  check: oneOf(0, 0, 0, 1, 2),
  test: fc.nat(5),
});
const anyRepo = fc.record({
  ...common,
  tests: fc.array(
    fated({
      age: oneOf("old", "old", "old", "altered", "new", "new", "removed"),
      file,
      kind: oneOf("assertion", "assertion", "error", "load"),
      wasStrict: fc.boolean(),
    }),
    { minLength: 1, maxLength: 5 },
  ),
  others: fc.uniqueArray(fated({ name: oneOf(...Object.keys(OTHERS)) }), {
    selector: ({ name }) => name,
    maxLength: 2,
  }),
  mishaps: fc.array(mishap, { maxLength: 9, size: "max" }),
});

const spans = (text = "") => [...text.matchAll(/`([^`]+)`/g)].map(([, name]) => name);
const isOwn = ({ age }) => age === "new" || age === "altered";
const isRed = (result) => result === "assertion" || result === "error";

/** Holds each sentence of the description to the record of what ran. Returns the kinds of claim that were made. */
function checkClaims({ suite, sources, checks, record, trials }, { body, summary }) {
  const made = [];
  const claim = (kind, isTrue) => {
    made.push(kind);
    if (!isTrue)
      throw new Error(`False: ${kind}\n${body}\n${record.map((run) => JSON.stringify(run)).join("\n")}`);
  };
  const runs = (tree, check) =>
    record.filter((run) => run.tree === tree && run.check === check && run.isWhole);
  const passes = (tree, check) => runs(tree, check).some(({ status }) => status === "passed");
  const failsTwice = (tree, check) =>
    runs(tree, check).filter(({ status }) => status !== "passed").length > 1;
  /** A name is a test's or a file's. */
  const results = (tree, name) =>
    record
      .filter((run) => run.tree === tree)
      .flatMap((run) => {
        const found = run.results.filter(({ title, file }) => title === name || name.endsWith(file));
        const isFile = name.endsWith(".js");
        return found.slice(0, 1).map(({ result }) => (isFile && result !== "load" ? "passed" : result));
      });
  /** A test in a file that did not load has not itself failed. */
  const failures = (tree, name) =>
    results(tree, name).filter((result) => (name.endsWith(".js") ? result === "load" : isRed(result))).length;
  const passed = (tree, name) => results(tree, name).includes("passed");
  const runner = checks.at(-1);
  const namesTests = runner !== RUNNERS.script;
  /** A script stands for all its tests, and may stop before the one that is meant. */
  const isRedTwice = (tree, title) =>
    namesTests ? failures(tree, title) > 1 : failures(tree, title) > 0 && failsTwice(tree, runner);
  /** Each test that failed on the pushed tree either passed there too, or kept failing on the base. */
  const nothingNew = (check) =>
    passes("pushed", check) ||
    (runs("base", check).length > 0 &&
      runs("pushed", check).every((run) =>
        run.results.every(({ title, file, result }) => {
          const name = result === "load" ? file : title;
          return result === "passed" || passed("pushed", name) || failures("base", name) > 1;
        }),
      ));
  const verdict = body.split("\n").find((line) => /^[✓✗] \*\*/.test(line));

  expect(verdict.includes("**Verified.**")).toBe(summary.verified);
  const usable = record.some(
    ({ tree, check, status }) =>
      tree === "pushed" && [runner, OTHERS.smoke].includes(check) && status !== "timed_out",
  );
  if (summary.verified)
    claim(
      "verified",
      usable && checks.every((check) => runs("pushed", check).length > 0 && nothingNew(check)),
    );
  if (!usable && !body.includes("fails with this change")) expect(verdict).toContain("not verified");
  if (body.includes("not verified")) {
    const isSpotless = record.every(({ tree, status }) => tree !== "pushed" || status === "passed");
    const ranTests = runs("pushed", runner).some((run) => run.results.length > 0);
    const dropsTests = body.includes("The change skips or deletes");
    claim("not verified", !summary.verified && (dropsTests || !(isSpotless && ranTests)));
  }
  for (const [, verb, names] of body.matchAll(
    /The change (edits|skips or deletes) (.*)\. As written before/g,
  ))
    for (const name of spans(names)) {
      const meant = suite.filter((each) => (namesTests ? each.title === name : name.includes(each.file)));
      const wasCaught = ({ age, title }) =>
        (age === "removed" || (verb === "edits" && age === "altered")) && isRedTwice("old tests", title);
      claim(verb, meant.some(wasCaught));
    }
  for (const check of spans(/((?:`[^`]+`(?:, )?)+) pass(?:es)?\./.exec(verdict)?.[1]))
    claim("passes", passes("pushed", check));
  for (const { command, before, after } of summary.checks) {
    expect(runs("pushed", command).map(({ status }) => status)).toContain(after);
    if (before) expect(runs("base", command).map(({ status }) => status)).toContain(before);
  }

  expect(body.includes("red, then green")).toBe(summary.redTests.length > 0);
  for (const name of summary.redTests) {
    const meant = suite.filter(
      (each) => isOwn(each) && (namesTests ? each.title === name : name.includes(each.file)),
    );
    const turned = ({ title }) =>
      isRedTwice("old", title) && !passed("old", title) && passed("pushed", title);
    claim("red, then green", meant.some(turned));
  }
  if (body.includes("only at loading"))
    claim(
      "only at loading",
      suite.some(({ file }) => results("old", file).filter((result) => result === "load").length > 1),
    );
  if (body.includes("A test that this change adds fails"))
    claim(
      "its test fails",
      suite.some(
        (each) => isOwn(each) && failures("pushed", each.title) > 1 && !passed("pushed", each.title),
      ),
    );
  if (body.includes("setup fails with this change")) {
    const ends = (tree, end) => trials.filter((each) => each.tree === tree && each.end === end).length;
    claim("the setup fails", ends("pushed", "setup_failed") > 1 && ends("base", "ran") > 0);
  }

  for (const check of checks) {
    const note =
      body
        .split("\n")
        .find((line) => line.startsWith(`| \`${check}\``))
        ?.split(" | ")[3] ?? "";
    const names = check === runner ? spans(note).filter((name) => /^case |test\//.test(name)) : [];
    if (note.includes("fixed by this change")) {
      const isMended = (name) =>
        failures("base", name) > 1 && !passed("base", name) && passed("pushed", name);
      claim(
        "fixed",
        failsTwice("base", check) &&
          !passes("base", check) &&
          passes("pushed", check) &&
          names.every(isMended),
      );
    }
    if (note.includes("no new failure"))
      claim(
        "no new failure",
        failsTwice("base", check) && nothingNew(check) && names.every((name) => failures("base", name) > 1),
      );
    if (note.includes("fails with this change")) {
      const isNew = (name) =>
        failures("pushed", name) > 1 &&
        !passed("pushed", name) &&
        (failures("base", name) < 2 || passed("base", name));
      const triedBase = trials.some(({ tree, end }) => tree === "base" && end !== "lost");
      claim(
        "fails with this change",
        failsTwice("pushed", check) && !passes("pushed", check) && triedBase && names.every(isNew),
      );
    }
  }

  for (const name of summary.flaky) {
    const check = checks.includes(name)
      ? name
      : name.includes("no-unused-vars")
        ? OTHERS.lint
        : name === "The test files"
          ? runner
          : null;
    const wavers = (tree) => {
      const statuses = record
        .filter((run) => run.tree === tree && run.check === check)
        .map(({ status }) => status);
      return check
        ? statuses.includes("passed") && new Set(statuses).size > 1
        : passed(tree, name) && failures(tree, name) > 0;
    };
    claim("flaky", ["base", "old", "pushed"].some(wavers));
  }

  const without = (path) =>
    record.filter(({ tree, check }) => tree === (sources.length > 1 ? path : "old") && check === runner);
  const green = suite.filter((each) => isOwn(each) && passed("pushed", each.title));
  for (const { path } of summary.unproven) {
    expect(body).toContain(`\`${path}:1\``);
    const allPass = (run) =>
      green.every(({ title }) =>
        run.results.some((each) => each.title === title && each.result === "passed"),
      );
    claim("unproven", without(path).some(allPass));
  }
  const [, tried, total] = /(\d+) of (\d+) source hunks?/.exec(body) ?? [];
  if (tried)
    claim(
      "hunks tried",
      Number(total) === sources.length &&
        Number(tried) === sources.filter((path) => without(path).length > 0).length,
    );
  return made;
}

test("each claim is true to what ran, whatever fails, flakes, hangs or is lost", {
  timeout: TIMEOUT_MS,
}, async () => {
  const made = new Set();
  await fc.assert(
    fc.asyncProperty(anyRepo, async (truth) => {
      const repo = simulate(truth);
      for (const kind of checkClaims(repo, await repo.judge())) made.add(kind);
    }),
    { seed: SEED, numRuns: LONG ? 100_000 : 4000, includeErrorInReport: true },
  );
  // If a claim's wording changes, checkClaims stops matching it. This list catches that.
  expect([...made]).toEqual(
    expect.arrayContaining([
      "verified",
      "not verified",
      "passes",
      "red, then green",
      "only at loading",
      "its test fails",
      "the setup fails",
      "fixed",
      "no new failure",
      "fails with this change",
      "flaky",
      "unproven",
      "edits",
      "skips or deletes",
      "hunks tried",
    ]),
  );
});

const goodTest = fc.record({
  age: oneOf("new", "altered"),
  file,
  needs: hunk,
  kind: oneOf("assertion", "error"),
});
const cleanFix = fc.record({
  ...common,
  tests: fc
    .tuple(
      fc.array(fc.record({ age: oneOf("old", "new"), file }), { maxLength: 3 }),
      fc.array(goodTest, { minLength: 1, maxLength: 2 }),
    )
    .map((groups) => groups.flat()),
  others: fc.subarray(Object.keys(OTHERS).map((name) => ({ name }))),
});

test("a clean fix with a good test is always red, then green, with just its needless hunks listed", {
  timeout: TIMEOUT_MS,
}, async () => {
  await fc.assert(
    fc.asyncProperty(cleanFix, async (truth) => {
      const repo = simulate(truth);
      const described = await repo.judge();
      checkClaims(repo, described);
      expect(described.body).toContain("red, then green");
      expect(described.judgement.failure).toBeNull();
      const needless = repo.sources.filter(
        (_, at) => !truth.tests.some(({ needs }) => needs % truth.hunks === at),
      );
      expect(described.summary).toMatchObject({
        verified: true,
        flaky: [],
        unproven: needless.map((path) => ({ path })),
      });
    }),
    { seed: SEED, numRuns: LONG ? 10_000 : 400, includeErrorInReport: true },
  );
});
