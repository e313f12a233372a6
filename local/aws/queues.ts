import type { buildApp } from "fauxqs";
import * as z from "zod";
import type { Deployment } from "../../shared/aws/environment.ts";
import { WORK_QUEUE } from "../../shared/aws/limits.ts";
import { resourceName } from "../../shared/aws/names.ts";
import { cached } from "../../shared/cached.ts";
import { type JsonService, ServiceError } from "./json-service.ts";

export interface LocalQueues {
  readonly service: JsonService;
  sendDeadLetter(body: string): Promise<void>;
  close(): Promise<void>;
}

type App = ReturnType<typeof buildApp>;
type Fields = Record<string, unknown>;

const fieldsSchema = z.record(z.string(), z.unknown());
const LONGEST_HOLD_MS = 12 * 3600 * 1000;

async function call(app: App, operation: string, input: Fields): Promise<Fields> {
  const response = await app.inject({
    method: "POST",
    url: "/",
    headers: { "content-type": "application/x-amz-json-1.0", "x-amz-target": `AmazonSQS.${operation}` },
    payload: JSON.stringify(input),
  });
  const output = fieldsSchema.parse(response.json());
  if (response.statusCode === 200) return output;
  throw new ServiceError(
    String(output.__type).replace(/^.*#/, ""),
    String(output.message),
    response.statusCode,
  );
}

/** The work queue and its dead letters, on fauxqs, which is loaded on first use and listens on no port. */
export function createQueues(names: Pick<Deployment, "stage" | "queueUrl" | "deadLetterUrl">): LocalQueues {
  const receivedAt = new Map<unknown, number>();
  let started = false;

  const fauxqs = cached(async () => {
    started = true;
    const app = (await import("fauxqs")).buildApp({ logger: false });
    const dead = await call(app, "CreateQueue", { QueueName: resourceName(names.stage, "dead-letters") });
    const { Attributes } = await call(app, "GetQueueAttributes", { ...dead, AttributeNames: ["QueueArn"] });
    const deadLetterTargetArn = fieldsSchema.parse(Attributes).QueueArn;
    const work = await call(app, "CreateQueue", {
      QueueName: resourceName(names.stage, "work"),
      Attributes: {
        VisibilityTimeout: String(WORK_QUEUE.visibilitySeconds),
        RedrivePolicy: JSON.stringify({ deadLetterTargetArn, maxReceiveCount: WORK_QUEUE.maxReceives }),
      },
    });
    const urls = new Map<unknown, unknown>([
      [names.queueUrl, work.QueueUrl],
      [names.deadLetterUrl, dead.QueueUrl],
    ]);
    return { app, urls };
  });

  async function forward(operation: string, input: unknown): Promise<Fields> {
    const { app, urls } = await fauxqs.get();
    const fields = fieldsSchema.parse(input);
    if (!urls.has(fields.QueueUrl)) throw new ServiceError("QueueDoesNotExist", "There is no such queue.");
    return call(app, operation, { ...fields, QueueUrl: urls.get(fields.QueueUrl) });
  }

  return {
    service: {
      SendMessage: (input) => forward("SendMessage", input),
      GetQueueAttributes: (input) => forward("GetQueueAttributes", input),
      async ReceiveMessage(input) {
        const output = await forward("ReceiveMessage", input);
        for (const message of z.array(fieldsSchema).parse(output.Messages ?? [])) {
          receivedAt.set(message.ReceiptHandle, Date.now());
        }
        return output;
      },
      async DeleteMessage(input) {
        receivedAt.delete(fieldsSchema.parse(input).ReceiptHandle);
        return forward("DeleteMessage", input);
      },
      // fauxqs counts the 12 hours from each extension; SQS counts them from the receipt.
      async ChangeMessageVisibility(input) {
        const { ReceiptHandle, VisibilityTimeout } = fieldsSchema.parse(input);
        const heldMs = Date.now() - (receivedAt.get(ReceiptHandle) ?? Date.now());
        if (heldMs + Number(VisibilityTimeout) * 1000 > LONGEST_HOLD_MS) {
          throw new ServiceError("InvalidParameterValue", "A message stays hidden for 12 hours at most.");
        }
        return forward("ChangeMessageVisibility", input);
      },
    },
    async sendDeadLetter(MessageBody) {
      await forward("SendMessage", { QueueUrl: names.deadLetterUrl, MessageBody });
    },
    async close() {
      if (started) await (await fauxqs.get()).app.close();
    },
  };
}
