import { expect, it } from "vitest";
import { modelEnv, parseSettings } from "../../infra/settings.ts";
import { readModelSettings } from "../../shared/agent/model/settings.ts";

it("defaults to a sandbox image with Rust and a Go that fetches newer ones, which came with standard:8.0", () => {
  const version = /^aws\/codebuild\/standard:([\d.]+)$/.exec(
    parseSettings({ stage: "test" }).sandboxImage,
  )?.[1];
  expect(Number(version)).toBeGreaterThanOrEqual(8);
});

it("passes the context window and the prompt order to the Lambdas, and refuses a bad value", () => {
  const given = { stage: "test", contextTokensSmall: "32768", promptOrder: "shared-first" };
  expect(readModelSettings({ ...modelEnv(parseSettings(given)), AWS_REGION: "us-east-1" })).toMatchObject({
    models: { small: { contextTokens: 32_768 }, mid: { contextTokens: null } },
    promptOrder: "shared-first",
  });
  expect(() => parseSettings({ ...given, contextTokensSmall: "32" })).toThrow("contextTokensSmall");
});
