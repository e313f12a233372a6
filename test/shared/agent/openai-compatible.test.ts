import { describe, expect, test } from "vitest";
import { HAIKU, runTask, sessionFor, taskFor } from "./harness.ts";
import { base64, DONE, READ, useMisleadingEnvironment, wire, withPicture } from "./wire.ts";

useMisleadingEnvironment();

describe("openai-compatible", () => {
  const use = (name: string, input: object, more = {}) => ({
    id: `call_${name}`,
    type: "function",
    function: { name, arguments: JSON.stringify(input) },
    ...more,
  });
  const completion = (message: object, model = "gpt-5.4-2026-03-05") => ({
    model,
    choices: [{ message: { role: "assistant", ...message }, finish_reason: "stop" }],
    usage: { prompt_tokens: 5000, completion_tokens: 200, prompt_tokens_details: { cached_tokens: 4000 } },
  });
  const done = completion({ tool_calls: [use("finish_task", DONE)] });
  const error = (message: string) => ({ status: 400, error: { message } });

  test("sends a plain request with no key, and prices the model that answered", async () => {
    const signed = use("read_file", READ, { extra_content: { google: { thought_signature: "signed" } } });
    const { url, requests } = await wire(completion({ tool_calls: [signed] }), done);
    const { session, calls } = sessionFor({ PULLSMITH_BASE_URL: url, PULLSMITH_MODEL_MID: HAIKU });
    expect((await runTask(session, taskFor(), withPicture)).model).toBe("gpt-5.4-2026-03-05");

    const [first, second] = requests;
    expect(first.url).toBe("/v1/chat/completions");
    expect(first.headers.authorization).toBeUndefined();
    expect(Object.keys(first.body).sort()).toEqual(["max_tokens", "messages", "model", "tools"]);
    expect(first.body.messages[1].content[1].image_url.url).toBe(`data:image/png;base64,${base64}`);
    expect(second.body.messages.slice(0, 2)).toEqual(first.body.messages);
    expect(second.body.messages[2].tool_calls).toEqual([signed]);
    // 1,000 fresh input tokens at $2.50 a million, 4,000 cached at $0.25, 200 out at $15.
    expect(calls[0]).toMatchObject({
      inputTokens: 5000,
      cacheReadTokens: 4000,
      costUsd: expect.closeTo(0.0065, 8),
    });
    expect(calls[0].midCostUsd).toBeCloseTo(0.00024, 8);
  });

  test("learns once what OpenAI's reasoning models want instead", async () => {
    const { url, requests } = await wire(
      error("Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead."),
      error("To use function tools, use /v1/responses or set reasoning_effort to 'none'."),
      completion({ tool_calls: [use("read_file", READ)] }),
      done,
    );
    await runTask(sessionFor({ PULLSMITH_BASE_URL: url, OPENAI_API_KEY: "test-key" }).session);
    expect(requests).toHaveLength(4);
    expect(requests[3].headers.authorization).toBe("Bearer test-key");
    expect(requests[3].body).toMatchObject({ max_completion_tokens: 16_000, reasoning_effort: "none" });
    expect(requests[3].body).not.toHaveProperty("max_tokens");
  });

  test.each([
    [{ choices: [] }, { kind: "closed" }],
    [{ unexpected: true }, { kind: "closed" }],
    [completion({ content: null, refusal: "No." }), { cause: "refused" }],
    [{ status: 429, error: { message: "Quota", code: "insufficient_quota" } }, { cause: "rejected" }],
    [
      { status: 404, error: "model 'x' not found" },
      { message: expect.stringMatching(/'x' not found.*PULLSMITH_/) },
    ],
  ])("handles %j", async (answer, outcome) => {
    const { url } = await wire(answer, done);
    const { session } = sessionFor({ PULLSMITH_BASE_URL: url, PULLSMITH_MODEL_MID: "x" });
    expect(await runTask(session)).toMatchObject(outcome);
  });
});
