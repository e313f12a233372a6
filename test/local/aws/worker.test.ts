import {
  ChangeMessageVisibilityCommand,
  ReceiveMessageCommand,
  SendMessageCommand,
} from "@aws-sdk/client-sqs";
import { afterEach, describe, expect, it, vi } from "vitest";
import { ServiceError } from "../../../local/aws/json-service.ts";
import { runWorker, type WorkerOptions } from "../../../workers/consume.ts";
import { deadLetters, host, message, never } from "./harness.ts";

const HOUR_MS = 3600_000;

afterEach(() => vi.useRealTimers());

describe("starting workers", () => {
  it("leaves the message queued when Fargate has no capacity, for the sweeper to start one worker", async () => {
    const { cloud, dispatcher, startWorker, log } = await host();
    await dispatcher.startWorkerIfNeeded();
    const answer = { tasks: [], failures: [{ reason: "Capacity is unavailable" }] };
    const remove = cloud.intercept(({ operation }) => (operation === "RunTask" ? { answer } : undefined));
    await dispatcher.dispatch("worker", message);
    expect(log.warn).toHaveBeenCalledWith(expect.any(String), { cause: expect.stringContaining("Capacity") });
    expect(startWorker).not.toHaveBeenCalled();
    remove();
    await dispatcher.startWorkerIfNeeded();
    await dispatcher.startWorkerIfNeeded();
    expect(startWorker).toHaveBeenCalledOnce();
  });

  it("starts one worker when RunTask's answer is lost", async () => {
    const { cloud, dispatcher, startWorker } = await host();
    let attempts = 0;
    cloud.intercept(({ operation }) => (operation === "RunTask" && ++attempts === 1 ? "lose" : undefined));
    await dispatcher.dispatch("worker", message);
    expect([attempts, startWorker.mock.calls.length]).toEqual([2, 1]);
  });
});

describe("the worker", () => {
  async function worker(handle: WorkerOptions["handle"], idleSeconds = 0) {
    const { cloud, queue, log } = await host();
    const stopping = new AbortController();
    const giveUp = vi.fn(async () => {});
    const run = () =>
      runWorker({ deployment: cloud.deployment, handle, giveUp, log, signal: stopping.signal, idleSeconds });
    const called = (operation: string) =>
      vi.waitUntil(() => cloud.calls.find((call) => call.operation === operation), {
        timeout: 60_000,
        interval: 2,
      });
    return { cloud, queue, giveUp, run, called, terminate: () => stopping.abort() };
  }

  it("drains the queue and exits, with a deadline inside SQS's 12 hours", async () => {
    const handle = vi.fn<WorkerOptions["handle"]>(async () => "finished");
    const { queue, run } = await worker(handle);
    for (const ticket of [1, 2]) await queue.send({ ...message, ticket });
    await run();
    expect(handle.mock.calls.map(([{ ticket }]) => ticket)).toEqual([1, 2]);
    expect(((handle.mock.calls[0]?.[1].deadline ?? 0) - Date.now()) / HOUR_MS).toBeCloseTo(11.5, 1);
    expect(await queue.depth()).toEqual({ waiting: 0, inFlight: 0 });
  });

  it("never takes a run that keeps asking to go on for poison", async () => {
    let rounds = 0;
    const { cloud, queue, run } = await worker(async () => (++rounds < 7 ? "again" : "finished"));
    await queue.send(message);
    await run();
    expect([rounds, await deadLetters(cloud)]).toEqual([7, []]);
  });

  it("gives up on the last delivery, and lets poison go to the dead letters", async () => {
    const handle = vi.fn().mockRejectedValue(new Error("broken"));
    const { cloud, queue, giveUp, run } = await worker(handle);
    await queue.send(message);
    await queue.client.send(
      new SendMessageCommand({ QueueUrl: cloud.deployment.queueUrl, MessageBody: "7" }),
    );
    await run();
    expect(handle).toHaveBeenCalledTimes(4);
    expect(giveUp.mock.calls).toEqual([[message, "broken"]]);
    expect(await deadLetters(cloud)).toEqual([message, 7]);
  });

  it.each([
    ["saves", async () => "again" as const],
    ["throws", () => Promise.reject(new Error("aborted"))],
    ["hangs", () => vi.advanceTimersByTimeAsync(100_000).then(never)],
  ])("puts its message back on SIGTERM when the work %s", async (_, afterSignal) => {
    const { queue, giveUp, run, terminate } = await worker((_message, { signal }) => {
      vi.useFakeTimers({ toFake: ["setTimeout"] });
      terminate();
      expect(signal.aborted).toBe(true);
      return afterSignal().finally(() => vi.useRealTimers());
    });
    await queue.send(message);
    await run();
    expect(await queue.depth()).toEqual({ waiting: 1, inFlight: 0 });
    expect(giveUp).not.toHaveBeenCalled();
  });

  it("breaks off a long poll on SIGTERM", async () => {
    const { run, called, terminate } = await worker(never, 3600);
    const running = run();
    expect((await called("ReceiveMessage")).input).toMatchObject({ WaitTimeSeconds: 20 });
    terminate();
    await running;
  });

  it("keeps its message hidden while it works", async () => {
    let heartbeat: unknown;
    const { queue, run, called } = await worker(async () => {
      vi.advanceTimersByTime(60_000);
      heartbeat = (await called("ChangeMessageVisibility")).input;
      return "finished";
    });
    await queue.send(message);
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    await run();
    expect(heartbeat).toMatchObject({ VisibilityTimeout: 180 });
  });

  it("exits with the cause when it cannot reach its queue", async () => {
    const { cloud, run } = await worker(never);
    cloud.intercept(() => new ServiceError("AccessDenied", "not allowed", 403));
    await expect(run()).rejects.toThrow("not allowed");
  });

  it("cannot hold a message past 12 hours from its receipt", async () => {
    const { cloud, queue } = await host();
    const QueueUrl = cloud.deployment.queueUrl;
    await queue.send(message);
    const { Messages } = await queue.client.send(new ReceiveMessageCommand({ QueueUrl }));
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 12 * HOUR_MS - 60_000 });
    const extend = { QueueUrl, ReceiptHandle: Messages?.[0]?.ReceiptHandle, VisibilityTimeout: 180 };
    await expect(queue.client.send(new ChangeMessageVisibilityCommand(extend))).rejects.toThrow("12 hours");
  });
});
