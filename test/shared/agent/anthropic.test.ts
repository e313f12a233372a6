import { describe, expect, test } from "vitest";
import { transcriptSchema } from "../../../shared/agent/transcript.ts";
import { OPUS, runTask, SONNET, sessionFor, taskFor } from "./harness.ts";
import {
  type Answer,
  base64,
  CACHED_CALL,
  count,
  DONE,
  READ,
  useMisleadingEnvironment,
  wire,
  withPicture,
} from "./wire.ts";

useMisleadingEnvironment();

describe("anthropic", () => {
  const thinking = { type: "thinking", thinking: "Read it first.", signature: "signed" };
  const use = (name: string, input: object) => ({ type: "tool_use", id: `toolu_${name}`, name, input });
  const message = (content: object[], more = {}) => ({
    type: "message",
    id: "msg_1",
    model: SONNET,
    content,
    stop_reason: "tool_use",
    usage: {
      input_tokens: 100,
      output_tokens: 200,
      cache_read_input_tokens: 4000,
      cache_creation_input_tokens: 1000,
    },
    ...more,
  });
  const error = (status: number, said: string) => ({
    status,
    type: "error",
    error: { type: "error", message: said },
  });
  const reading = message([thinking, use("read_file", READ)]);
  const done = message([use("finish_task", DONE)]);

  async function start(...answers: Answer[]) {
    const { url, requests } = await wire(...answers);
    const { session, calls } = sessionFor({ PULLSMITH_BASE_URL: url, ANTHROPIC_API_KEY: "test-key" });
    return { session: { ...session, model: "mid" }, calls, requests };
  }

  test("sends a stable, marked prefix, and prices the cache", async () => {
    const { session, calls, requests } = await start(reading, reading, reading, done);
    expect(await runTask(session, taskFor(), withPicture)).toMatchObject({ kind: "closed", model: SONNET });

    const [first, second, , last] = requests;
    expect(first).toMatchObject({ url: "/v1/messages", headers: { "x-api-key": "test-key" } });
    expect(Object.keys(first.body).sort()).toEqual(["max_tokens", "messages", "model", "system", "tools"]);
    expect(first.body).toMatchObject({ model: SONNET, max_tokens: 16_000 });
    const marked = { cache_control: { type: "ephemeral" } };
    expect(first.body.system).toMatchObject([marked]);
    expect(first.body.messages[0].content[1]).toMatchObject({ source: { data: base64 }, ...marked });
    expect(second.body.messages[1].content).toEqual([thinking, use("read_file", READ)]);
    expect(last.body.messages.at(-1).content).toMatchObject([{ type: "tool_result", ...marked }]);
    expect(count(last.raw, '"cache_control"')).toBe(4);

    const unmarked = (raw: string) =>
      JSON.parse(raw, (key, value) => (key === "cache_control" ? undefined : value));
    const later = unmarked(last.raw);
    expect({ ...later, messages: later.messages.slice(0, 3) }).toEqual(unmarked(second.raw));
    expect(calls[0]).toMatchObject({ model: SONNET, ...CACHED_CALL });
  });

  test("a signature survives a stored transcript", async () => {
    const { session, requests } = await start(reading, done);
    const paused = await runTask({ ...session, mayCall: async () => requests.length === 0 });
    await runTask({
      ...session,
      resume: transcriptSchema.parse(JSON.parse(JSON.stringify(paused.transcript))),
    });
    expect(requests[1].body.messages[1].content[0]).toEqual(thinking);
  });

  test("thinking is left out for a fallback model, and when the provider turns it down", async () => {
    const overloaded = Array(4).fill(error(529, "Overloaded"));
    const mismatch = error(400, "Invalid signature in thinking block");
    const { session, requests } = await start(reading, ...overloaded, reading, mismatch, done);
    expect((await runTask(session)).kind).toBe("closed");
    const sent = requests.slice(4).map(({ body, raw }) => [body.model, count(raw, '"signed"')]);
    expect(sent).toEqual([
      [SONNET, 1],
      [OPUS, 0],
      [OPUS, 1],
      [OPUS, 0],
    ]);
  });

  test("a cut-off call whose arguments still parse is not run", async () => {
    const half = message([use("write_file", { path: "a.js", content: "half" })], {
      stop_reason: "max_tokens",
    });
    const { session, requests } = await start(half, done);
    const input = taskFor();
    await runTask(session, input);
    expect(input.overlay.changes()).toEqual([]);
    expect(requests[1].body.messages[2].content).toMatchObject([{ is_error: true }]);
  });

  test.each([
    [message([], { stop_reason: "refusal" }), "refused"],
    [error(401, "invalid x-api-key test-key"), "rejected"],
    [error(400, "Your credit balance is too low"), "rejected"],
  ])("stops at once on %j", async (answer, cause) => {
    const { session, requests } = await start(answer);
    const outcome = await runTask(session);
    expect(outcome).toMatchObject({
      kind: "failed",
      cause,
      message: expect.not.stringContaining("test-key"),
    });
    expect(requests).toHaveLength(1);
  });
});
