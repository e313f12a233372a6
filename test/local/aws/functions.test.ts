import { InvokeCommand, LambdaClient } from "@aws-sdk/client-lambda";
import { describe, expect, it, vi } from "vitest";
import { clientConfig } from "../../../shared/aws/clients.ts";
import { deadLetters, host, message, never } from "./harness.ts";

describe("asynchronous functions", () => {
  it("tries three times, then sends the event to the failure destination", async () => {
    const handler = vi.fn().mockRejectedValue(new Error("broken"));
    const { cloud, dispatcher } = await host(handler);
    await dispatcher.dispatch("lambda", message);
    await cloud.idle();
    expect(handler.mock.calls.map(([event]) => event)).toEqual([message, message, message]);
    expect(await deadLetters(cloud)).toMatchObject([
      { requestPayload: message, responsePayload: { errorMessage: "broken" } },
    ]);
  });

  it("abandons a handler at its time-out", async () => {
    const { cloud } = await host(never, { lambdaTimeoutMs: 1 });
    await expect(cloud.invoke("direct", message)).rejects.toMatchObject({ name: "Sandbox.Timedout" });
  });

  it("stops a function that feeds itself, after 16 rounds", async () => {
    const handler = vi.fn((): Promise<void> => dispatcher.follow({ runId: "run-1", hops: 0 }));
    const { cloud, dispatcher } = await host(handler);
    await cloud.invoke("follow", {});
    await cloud.idle();
    expect(handler).toHaveBeenCalledTimes(16);
    expect(await deadLetters(cloud)).toMatchObject([
      { requestContext: { condition: "RecursiveInvocation" } },
    ]);
  });

  it("counts a state machine as a break in the chain", async () => {
    let rounds = 0;
    const { cloud, dispatcher, startWorker } = await host();
    const direct = async () => {
      if (++rounds < 20) await dispatcher.dispatch("step-functions", { ...message, ticket: rounds });
    };
    const step = () => dispatcher.dispatch("lambda", message).then(() => ({ next: "stop", waitSeconds: 0 }));
    cloud.register({ functions: { direct, step }, startWorker });
    await cloud.invoke("direct", message);
    await cloud.idle();
    expect(rounds).toBe(20);
  });

  it("refuses an unknown function and a payload over 1 MB", async () => {
    const { deployment } = (await host()).cloud;
    const invoke = (FunctionName: string, text: string) =>
      new LambdaClient(clientConfig(deployment)).send(
        new InvokeCommand({ FunctionName, InvocationType: "Event", Payload: JSON.stringify(text) }),
      );
    await expect(invoke("other", "")).rejects.toMatchObject({ name: "ResourceNotFoundException" });
    await expect(invoke(deployment.directFunction, "x".repeat(2 ** 20))).rejects.toMatchObject({
      name: "RequestTooLargeException",
    });
  });
});
