import { defineConfig } from "vitest/config";

const common = { setupFiles: ["test/support/setup.ts"], testTimeout: 120_000, hookTimeout: 120_000 };

/** These need no network either, but their many sandboxes and hosts would take `npm test` past five minutes. */
const SLOW_FILES = [
  "test/cli/{eval,init,run,run-outage}.test.ts",
  "test/cli/install/doctor-stack.test.ts",
  "test/local/sandbox/warm-state.test.ts",
];
/** The same. The contract project runs every scenario, and so these too. */
const SLOW_SCENARIOS = [
  "test/scenarios/{environments,process,run-command,sandbox-faults,small-account,starting,submodules}.test.ts",
  "test/scenarios/pull-request/{follow-ups,hearing}.test.ts",
];

export default defineConfig({
  test: {
    // Most tests wait on loopback servers, so every core gets a worker.
    maxWorkers: "100%",
    projects: [
      {
        test: {
          ...common,
          name: "offline",
          include: ["test/**/*.test.ts"],
          exclude: ["test/system/**", "test/scenarios/seeded/**", ...SLOW_FILES, ...SLOW_SCENARIOS],
          // Loading and warming the SDKs afresh for each file would take longer than most files do.
          isolate: false,
        },
      },
      { test: { ...common, name: "seeded", include: ["test/scenarios/seeded/*.test.ts"] } },
      {
        test: {
          ...common,
          name: "system",
          include: ["test/system/**/*.test.ts", ...SLOW_FILES],
          testTimeout: 600_000,
        },
      },
      {
        test: {
          ...common,
          name: "contract",
          include: ["test/scenarios/**/*.test.ts"],
          env: { VALIDATE_AGAINST_OPENAPI: "true" },
        },
      },
    ],
  },
});
