import { ReceiveMessageCommand } from "@aws-sdk/client-sqs";
import { vi } from "vitest";
import type { LocalCloud, LocalCloudOptions } from "../../../local/aws/cloud.ts";
import type { Handler } from "../../../local/aws/functions.ts";
import { createDispatcher } from "../../../shared/aws/dispatcher.ts";
import { createWorkQueue } from "../../../shared/aws/work-queue.ts";
import type { WorkMessage } from "../../../shared/run/messages.ts";
import { startTestCloud } from "../../support/cloud.ts";

export const message: WorkMessage = { runId: "run-1", ticket: 1, next: "plan", hops: 0 };
export const never = () => new Promise<never>(() => {});

export async function host(handler: Handler = never, options: Partial<LocalCloudOptions> = {}) {
  const log = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  const cloud = await startTestCloud({ log, ...options });
  const startWorker = vi.fn(
    (signal: AbortSignal) =>
      new Promise<void>((resolve) => signal.addEventListener("abort", () => resolve())),
  );
  cloud.register({ functions: { direct: handler, follow: handler, step: handler }, startWorker });
  const { deployment } = cloud;
  return {
    cloud,
    log,
    startWorker,
    dispatcher: createDispatcher(deployment, log),
    queue: createWorkQueue(deployment),
  };
}

export async function deadLetters({ deployment }: LocalCloud) {
  const receive = new ReceiveMessageCommand({ QueueUrl: deployment.deadLetterUrl, MaxNumberOfMessages: 10 });
  const { Messages = [] } = await createWorkQueue(deployment).client.send(receive);
  return Messages.map(({ Body = "" }) => JSON.parse(Body));
}
