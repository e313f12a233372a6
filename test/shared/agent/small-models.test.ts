import { describe, expect, test } from "vitest";
import { probeModel } from "../../../shared/agent/probe.ts";
import { fillTemplate } from "../../../shared/agent/roles/describer.ts";
import { findEnvironment } from "../../../shared/agent/roles/environment.ts";
import { planWork } from "../../../shared/agent/roles/planner.ts";
import { reviewChange } from "../../../shared/agent/roles/reviewer.ts";
import {
  briefFor,
  CART,
  call,
  finish,
  read,
  runTask,
  scripted,
  taskFor,
  together,
  write,
} from "./harness.ts";

const { overlay: view, spec } = taskFor();
const works = async () => ({ kind: "works" });
const ROLES = {
  task: (session) => runTask(session),
  plan: (session) => planWork(session, briefFor(), { view }),
  review: (session) =>
    reviewChange(session, briefFor(), { view, spec, diff: "", evidence: "", focus: { kind: "general" } }),
  describe: (session) => fillTemplate(session, briefFor(), { template: "## Why", report: "", diff: "" }),
  environment: (session) =>
    findEnvironment(session, { view, guard: briefFor().guard, tried: [], fixedSetup: null, confirm: works }),
};

test.each(Object.keys(ROLES))("%s offers only plain schemas", async (role) => {
  const { session, turns } = await scripted([{ status: 401 }]);
  await ROLES[role]({ ...session, shell: works });
  function check({ type, description, enum: choices, required, items, properties, ...rest }) {
    expect([type, rest]).toEqual([
      expect.stringMatching(/^(object|array|string|integer|number|boolean)$/),
      {},
    ]);
    expect([Boolean(items), Boolean(properties)]).toEqual([type === "array", type === "object"]);
    for (const inner of items ? [items] : Object.values(properties ?? {})) check(inner);
  }
  for (const tool of turns[0].body.tools) check(tool.function.parameters);
});

describe("arguments are understood if they can mean one thing, and otherwise refused", () => {
  const path = "src/cart.js";
  test.each([
    [call("read_file", { path, start_line: "2", end_line: " 2" }), /lines 2-2 of 3/],
    [call("read_file", { path, start_line: "", end_line: "null" }), /lines 1-3 of 3/],
    [call("read_file", JSON.stringify(JSON.stringify({ path }))), /lines 1-3 of 3/],
    [call("read_file", { arguments: { path } }), /lines 1-3 of 3/],
    [call("read_file", { file_path: path }), /lines 1-3 of 3/],
    [call("read_file", { path, file: "other.js" }), /lines 1-3 of 3/],
    [call("read_file", { file_path: path, filename: "other.js" }), /^Invalid arguments.*\n- path/],
    [
      call("edit_file", { filePath: path, old_string: "length", new_string: "size" }),
      /^Edited src\/cart.js at line 2/,
    ],
    [call("functions.read_file<|channel|>commentary", { path }), /lines 1-3 of 3/],
    [call("search", { pattern: "CARTTOTAL", ignore_case: "True" }), /^src\/cart.js:1/],
    [call("search", { pattern: "CARTTOTAL", ignore_case: "false" }), /^No matches/],
    [call("search", { pattern: 404 }), /^No matches/],
    [call("read_file", { path, start_line: "2-3" }), /^Invalid arguments.*\n- start_line/],
    [call("search", { pattern: "x", offset: "20000" }), /^Invalid arguments.*\n- offset/],
    [call("write_file", { path: "a.json", content: { a: 1 } }), /^Invalid arguments.*\n- content/],
  ])("%j", async (reply, result) => {
    const { session, turns } = await scripted([reply, finish]);
    await runTask(session);
    expect(turns[1].results).toEqual([expect.stringMatching(result)]);
  });

  test.each(["null", "None.", '["a"]', "12"])("the text %s is written as it is", async (content) => {
    const { session } = await scripted([together(write("none", content), finish)]);
    const input = taskFor();
    await runTask(session, input);
    expect(String(input.overlay.read("none"))).toBe(content);
  });

  test("a plan, at the first try", async () => {
    const task = { id: 1, description: "Mend it.", files: path, depends_on: "[]", model: "none" };
    const { session, turns } = await scripted([
      call("submit_spec", {
        tasks: JSON.stringify([task]),
        risk: ["none"],
        questions: ["None."],
        no_change: "N/A",
      }),
    ]);
    expect((await ROLES.plan(session)).value).toEqual({
      summary: "",
      risk: [],
      questions: [],
      tasks: [{ id: "1", description: "Mend it.", files: [path], depends_on: [], criteria: [] }],
    });
    expect(turns).toHaveLength(1);
  });

  test("text that may be one file or two goes back", async () => {
    const tasks = [{ id: "a", description: "Mend it.", files: "a.js, b.js" }];
    const { session } = await scripted([call("submit_spec", { tasks })]);
    expect(await ROLES.plan(session)).toMatchObject({ message: expect.stringContaining("files") });
  });

  test("a review keeps a finding that came as a JSON string", async () => {
    const findings = [{ severity: "major", path, message: "Off by one." }];
    const { session } = await scripted([
      call("submit_review", { verdict: "FAIL", findings: JSON.stringify(findings) }),
    ]);
    expect((await ROLES.review(session)).value).toEqual({ verdict: "fail", findings });
  });

  test("an environment", async () => {
    const { session } = await scripted([
      call("submit_environment", { setup: "None", checks: '["make test"]', blocked: "None." }),
    ]);
    expect((await ROLES.environment(session)).value).toEqual({ checks: ["make test"] });
  });

  test.each([
    ...["None.", "N/A.", "(none)", "Not blocked", "-", "false"].map((blocked) => [blocked, null]),
    ["None of the files exist.", "None of the files exist."],
    ["No access.", "No access."],
  ])("blocked: %j means %j", async (given, blocked) => {
    const { session } = await scripted([call("finish_task", { summary: "Done.", blocked: given })]);
    expect((await runTask(session)).value).toEqual({ summary: "Done.", blocked });
  });

  test.each([
    ["after an edit is not blocked", [write("a.txt", "a")], null],
    ["with no edit turns the task down", [], "No."],
  ])('blocked: "No." %s', async (_, edits, blocked) => {
    const { session } = await scripted([...edits, call("finish_task", { summary: "Done.", blocked: "No." })]);
    expect((await runTask(session)).value.blocked).toBe(blocked);
  });
});

describe("loops", () => {
  const miss = call("edit_file", { path: "src/cart.js", old_text: "nowhere", new_text: "x" });

  test.each([
    ["one refused call", () => miss, 4],
    ["one refusal, of other text each time", (step) => write(".github/workflows/ci.yml", `${step}`), 4],
    ["a refused call and a read in turn", (step) => (step % 2 ? read : miss), 5],
  ])("%s is warned of, then ended", async (_, reply, replies) => {
    const { session, turns } = await scripted(({ step }) => reply(step));
    expect(await runTask(session)).toMatchObject({
      cause: "steps",
      message: expect.stringContaining("repeating"),
    });
    expect(turns).toHaveLength(replies);
    expect(turns.at(-1).results[0]).toContain("You have done this before");
  });

  const run = (command) => call("run_command", { command });
  const swap = (old_text, new_text) => call("edit_file", { path: "src/cart.js", old_text, new_text });
  const shellSaying = (say) => async () => ({
    kind: "ran",
    status: "failed",
    exitCode: 1,
    output: say(),
    changes: [],
    notes: [],
  });

  test.each([
    ["one read", [read], 6],
    ["one command, whose times differ", [run("npm test")], 6],
    ["one write", [write("a.txt", "a")], 7],
    ["a read and a search in turn", [read, call("search", { pattern: "cart" })], 8],
    ["an edit and its undoing", [swap("length", "size"), run("t"), swap("size", "length"), run("t")], 10],
  ])("%s, which works every time, is warned of and then ended", async (_, cycle, replies) => {
    const { session, turns } = await scripted(({ step }) => cycle[step % cycle.length]);
    const shell = shellSaying(
      () => `19:48:1${turns.length % 10} duration_ms: 4.${turns.length} at 0x7f${turns.length}`,
    );
    expect(await runTask({ ...session, shell })).toMatchObject({
      cause: "steps",
      message: expect.stringContaining("kept repeating calls"),
    });
    expect(turns).toHaveLength(replies);
    expect(turns.at(-1).results[0]).toContain("You have done this before");
  });

  test("a cycle of pages that push each other out of a small window is ended", async () => {
    const files = Object.fromEntries(
      [..."abcdefgh"].map((name) => [name, `${name.repeat(60)}\n`.repeat(200)]),
    );
    const { session, turns } = await scripted(
      () => call("read_file", { path: "abcdefgh"[turns.length % 8] }),
      {},
      { PULLSMITH_CONTEXT_TOKENS: "16000" },
    );
    expect((await runTask(session, taskFor(files))).message).toContain("kept repeating calls");
    expect(JSON.stringify(turns.at(-1).body)).toContain("to save space");
  });

  test("every check may be run again after an edit, with the results that it had before", async () => {
    const checks = ["lint", "types", "unit", "docs", "build", "size"].map(run);
    const { session, turns } = await scripted([...checks, swap("length", "size"), ...checks, read, finish]);
    expect((await runTask({ ...session, shell: shellSaying(() => "") })).kind).toBe("closed");
    expect(JSON.stringify(turns.at(-1).body)).not.toContain("You have done this before");
  });

  test("a command whose counts go down is no loop", async () => {
    const { session, turns } = await scripted(({ step }) => (step < 9 ? run("lint --fix") : finish));
    const shell = shellSaying(() => `${10 - turns.length} problems`);
    expect((await runTask({ ...session, shell })).kind).toBe("closed");
  });

  test("a test that fails alike after each new edit is no loop", async () => {
    const shell = shellSaying(() => "");
    const { session, turns } = await scripted(({ step }) => {
      if (step === 24) return finish;
      return step % 2
        ? call("run_command", { command: "npm test" })
        : write("src/cart.js", `${CART}// ${step}\n`);
    });
    expect((await runTask({ ...session, shell })).kind).toBe("closed");
    expect(JSON.stringify(turns.at(-1).body)).not.toContain("You have done this before");
  });
});

describe("a tool call written as text", () => {
  test.each([
    '<tool_call>\n{"name": "write_file", "arguments": {"path": "a", "content": "x"}}\n</tool_call>',
    "<function=write_file>\n<parameter=path>a</parameter>\n</function>",
    '```json\n{"name": "finish_task", "parameters": {"summary": "ok"}}\n```',
    'finish_task(summary="ok")',
  ])("%j is not run, and the failure names the server's tool parser", async (text) => {
    const { session, turns } = await scripted([{ text }]);
    const input = taskFor();
    expect(await runTask(session, input)).toMatchObject({
      message: expect.stringContaining("--tool-call-parser"),
    });
    expect(turns[1].body.messages.at(-1).content).toContain("tool call as text");
    expect(input.overlay.changes()).toEqual([]);
  });

  test("talk about a tool is not taken for one", async () => {
    const { session } = await scripted([{ text: 'I would use read_file on {"name": "shop"}.' }]);
    expect((await runTask(session)).message).toMatch(/without calling a tool\.$/);
  });
});

describe("a tool call that the server cannot parse", () => {
  test.each([
    {
      status: 500,
      message: `error parsing tool call: raw='{"path": "image.js', err=unexpected end of JSON input`,
    },
    { status: 500, message: "XML syntax error on line 35: element <parameter> closed by </function>" },
    { status: 400, message: "Failed to parse tool call arguments as JSON" },
  ])("%j goes back to the model, and is no outage", async (error) => {
    const { session, turns, waits, calls } = await scripted([error, finish]);
    expect((await runTask(session)).kind).toBe("closed");
    expect(turns[1].body.messages.at(-1).content).toContain("could not be parsed");
    expect([waits, calls[0].estimated]).toEqual([[], true]);
  });

  test("ends the conversation as invalid the third time", async () => {
    const { session, turns } = await scripted([{ status: 500, message: "error parsing tool call" }]);
    expect(await runTask(session)).toMatchObject({
      cause: "invalid",
      message: expect.stringContaining("parse"),
    });
    expect(turns).toHaveLength(3);
  });
});

describe("a probe", () => {
  test("offers the very tools that a task gets", async () => {
    const { session, turns } = await scripted([finish]);
    expect(await probeModel(session.client, "top")).toMatchObject({ kind: "ok" });
    await runTask({ ...session, shell: works });
    expect(turns[0].body.tools).toEqual(turns[1].body.tools);
  });

  test.each([
    [{ text: "<tool_call>" }, { kind: "no_call", message: expect.stringContaining("tool parser") }],
    [call("finish_task", "{"), { kind: "no_call" }],
    [{ text: "Hmm", finishReason: "length" }, { message: expect.stringContaining("cut off") }],
    [{ status: 401 }, { kind: "rejected" }],
  ])("does not pass on %j", async (reply, result) => {
    expect(await probeModel((await scripted([reply])).session.client, "mid")).toMatchObject(result);
  });
});
