import { cached } from "../cached.ts";
import { messageOf } from "../errors.ts";
import { type Log, silentLog } from "../log.ts";
import type { Runtime } from "../routing/tiers.ts";
import type { FollowMessage, WorkMessage } from "../run/messages.ts";
import type { Deployment } from "./environment.ts";

export interface Dispatcher {
  dispatch(runtime: Runtime, message: WorkMessage): Promise<void>;
  follow(message: FollowMessage): Promise<void>;
  /** Starts a worker for each waiting message that no worker is free to take. */
  startWorkerIfNeeded(): Promise<void>;
}

export function createDispatcher(deployment: Deployment, log: Log = silentLog): Dispatcher {
  // Loaded on first use: most webhooks need none of these clients, and all pay for a cold start.
  const invoker = cached(async () => (await import("./invocations.ts")).createInvoker(deployment));
  const executions = cached(async () => (await import("./executions.ts")).createExecutionStarter(deployment));
  const queue = cached(async () => (await import("./work-queue.ts")).createWorkQueue(deployment));
  const fleet = cached(async () => (await import("./worker-fleet.ts")).createWorkerFleet(deployment));

  async function startWorkers(count: number): Promise<void> {
    try {
      await (await fleet.get()).start(count);
    } catch (error) {
      log.warn("No worker started. The message is queued, and the sweeper will try again.", {
        cause: messageOf(error),
      });
    }
  }

  const senders: Record<Runtime, (message: WorkMessage) => Promise<void>> = {
    lambda: async (message) => (await invoker.get())(deployment.directFunction, message),
    "step-functions": async (message) => (await executions.get())(message),
    async worker(message) {
      await (await queue.get()).send(message);
      await startWorkers(1);
    },
  };

  return {
    dispatch: (runtime, message) => senders[runtime](message),
    follow: async (message) => (await invoker.get())(deployment.followFunction, message),
    async startWorkerIfNeeded() {
      const { waiting, inFlight } = await (await queue.get()).depth();
      if (waiting === 0) return;
      const free = Math.max(0, (await (await fleet.get()).size()) - inFlight);
      if (waiting > free) await startWorkers(waiting - free);
    },
  };
}
