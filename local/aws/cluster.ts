import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import * as z from "zod";
import type { Deployment } from "../../shared/aws/environment.ts";
import type { Background } from "./background.ts";
import { parseInput } from "./exchange.ts";
import type { JsonService } from "./json-service.ts";

const MAX_OVERRIDES_CHARS = 8192;
const REMEMBERED_TOKENS = 1000;

/** RunTask and ListTasks. A task is a call of `startWorker`, whose signal stands for SIGTERM. */
export function createCluster(
  worker: Deployment["worker"],
  background: Background,
  startWorker: (signal: AbortSignal) => Promise<void>,
): JsonService {
  const cluster = z.literal(worker.cluster);
  const family = z.literal(worker.taskDefinition);
  const runSchema = z.strictObject({
    cluster,
    taskDefinition: family,
    launchType: z.literal("FARGATE"),
    count: z.number().int().min(1).max(10).default(1),
    clientToken: z.string().max(64).default(randomUUID),
    networkConfiguration: z.strictObject({
      awsvpcConfiguration: z.strictObject({
        subnets: z.array(z.literal(worker.subnets)).min(1),
        securityGroups: z.array(z.literal(worker.securityGroup)).min(1),
        // There is no NAT gateway: without an address, a task cannot even pull its image.
        assignPublicIp: z.literal("ENABLED"),
      }),
    }),
    overrides: z
      .looseObject({})
      .refine(
        (overrides) => JSON.stringify(overrides).length <= MAX_OVERRIDES_CHARS,
        "Overrides are at most 8 KB.",
      )
      .optional(),
  });
  const listSchema = z.strictObject({
    cluster,
    family: family.optional(),
    desiredStatus: z.literal("RUNNING").optional(),
  });

  const running = new Set<string>();
  const tasksByToken = new LRUCache<string, object[]>({ max: REMEMBERED_TOKENS });

  function launch(): object {
    const taskArn = `task/${worker.cluster}/${randomUUID()}`;
    running.add(taskArn);
    background.start("A worker", () => startWorker(background.signal).finally(() => running.delete(taskArn)));
    return { taskArn };
  }

  return {
    async RunTask(input) {
      const { count, clientToken } = parseInput(runSchema, input, "InvalidParameterException");
      const tasks = tasksByToken.get(clientToken) ?? Array.from({ length: count }, launch);
      tasksByToken.set(clientToken, tasks);
      return { tasks, failures: [] };
    },
    async ListTasks(input) {
      parseInput(listSchema, input, "InvalidParameterException");
      return { taskArns: [...running] };
    },
  };
}
