import { once } from "node:events";
import { onTestFinished } from "vitest";
import { deploymentEnv } from "../../shared/aws/environment.ts";
import { FUNCTIONS } from "../../shared/aws/names.ts";
import { bundler } from "../bench/speed/bundles.ts";
import { startFunction, startNode, stop } from "../bench/speed/processes.ts";
import { tempDir } from "./temp-dir.ts";

/**
 * Runs the deployed bundles of a world as processes. Each has a key of its own, so a call's `caller` names it.
 * A killed function starts again at its next invocation, and `onDeath` is given the runs that it had in hand.
 */
export function useKillableCompute(world, onDeath) {
  const bundle = bundler(tempDir);
  const living = new Map();
  let started = 0;
  onTestFinished(() => Promise.all([...living.values()].map(({ end }) => end())));

  function newInstance(program) {
    const caller = `${program}-${++started}`;
    const { REFUSED_CONNECTIONS_FILE } = process.env;
    const deployment = deploymentEnv(world.cloud.deploymentFor(caller));
    return {
      caller,
      env: { ...world.model.env, ...deployment, TMPDIR: tempDir(), REFUSED_CONNECTIONS_FILE },
    };
  }

  function handlerOf(name) {
    const dir = bundle(name);
    let current = null;
    async function start() {
      const { caller, env } = newInstance(name);
      const instance = await startFunction(dir, env);
      living.set(caller, {
        end() {
          current = null;
          return instance.stop();
        },
      });
      return { caller, instance };
    }
    return async (event, context) => {
      current ??= start();
      const { caller, instance } = await current;
      try {
        return await instance.invoke(event, context);
      } catch (error) {
        if (!living.has(caller) && event.runId) await onDeath(name, event.runId);
        throw error;
      }
    };
  }

  const workerDir = bundle("worker");
  world.cloud.register({
    functions: Object.fromEntries(FUNCTIONS.map((name) => [name, handlerOf(name)])),
    async startWorker() {
      const { caller, env } = newInstance("worker");
      const worker = startNode(["index.mjs"], workerDir, env);
      living.set(caller, { end: () => stop(worker) });
      await once(worker, "exit");
      living.delete(caller);
    },
  });

  /** SIGKILL. False if the caller is no living process. */
  return function kill(caller) {
    living.get(caller)?.end();
    return living.delete(caller);
  };
}
