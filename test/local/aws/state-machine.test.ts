import { SFNClient, StartExecutionCommand } from "@aws-sdk/client-sfn";
import { describe, expect, it, vi } from "vitest";
import { clientConfig } from "../../../shared/aws/clients.ts";
import { PermanentError } from "../../../shared/errors.ts";
import { type StepInput, stepInputSchema } from "../../../shared/run/messages.ts";
import { host, message } from "./harness.ts";

describe("the state machine", () => {
  async function execute(step: (input: StepInput, count: number) => object) {
    const inputs: StepInput[] = [];
    const { cloud, dispatcher, log } = await host(async (event) => {
      const input = stepInputSchema.strict().parse(event);
      return { ...input, waitSeconds: 0, ...step(input, inputs.push(input)) };
    });
    await dispatcher.dispatch("step-functions", message);
    await cloud.idle();
    return { inputs, log };
  }

  it("goes where each step says, through a wait, until told to stop", async () => {
    const route = ["execute", "verify", "verify", "execute", "publish", "stop"];
    const { inputs, log } = await execute((_, count) => ({
      next: route[count - 1],
      waitSeconds: count === 3 ? 15 : 0,
    }));
    expect(inputs.map(({ next }) => next)).toEqual(["plan", ...route.slice(0, -1)]);
    expect(log.error).not.toHaveBeenCalled();
  });

  it.each([
    [new Error("passing"), 4],
    [new PermanentError("lasting"), 1],
  ])("reports %s after %i attempts, and fails", async (error, attempts) => {
    const { inputs, log } = await execute(({ failure }) => {
      if (failure) return {};
      throw error;
    });
    const failure = {
      Error: error.name,
      Cause: expect.stringContaining(`"errorMessage":"${error.message}"`),
    };
    expect(inputs).toEqual([...Array(attempts).fill(message), { ...message, failure }]);
    expect(log.error).toHaveBeenCalledOnce();
  });

  it("fails a step whose result is over 256 KiB", async () => {
    const { inputs } = await execute(({ failure }) => (failure ? {} : { text: "x".repeat(2 ** 18) }));
    expect(inputs.at(-1)?.failure?.Error).toBe("States.DataLimitExceeded");
  });

  it("starts one execution for an admission, under a name that Step Functions takes", async () => {
    const step = vi.fn(async () => ({ next: "stop", waitSeconds: 0 }));
    const { cloud, dispatcher } = await host(step);
    const long = "a".repeat(100);
    for (const runId of [`${long}#1`, `${long}#1`, `${long}#2`]) {
      await dispatcher.dispatch("step-functions", { ...message, runId });
      await cloud.idle();
    }
    expect(step).toHaveBeenCalledTimes(2);
    const { stateMachineArn } = cloud.deployment;
    const start = new StartExecutionCommand({ stateMachineArn, name: "a#1", input: "{}" });
    await expect(new SFNClient(clientConfig(cloud.deployment)).send(start)).rejects.toMatchObject({
      name: "InvalidName",
    });
  });
});
