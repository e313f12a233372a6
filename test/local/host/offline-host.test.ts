import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PutParameterCommand, SSMClient } from "@aws-sdk/client-ssm";
import { expect, test } from "vitest";
import { startOfflineHost } from "../../../local/host/offline-host.ts";
import { LOCAL_STAGE, statePaths } from "../../../local/host/state-dir.ts";
import { clientConfig } from "../../../shared/aws/clients.ts";
import { appSecretParameter } from "../../../shared/aws/names.ts";
import { startTestCloud } from "../../support/cloud.ts";
import { tempDir } from "../../support/temp-dir.ts";
import { startWorld } from "../../support/world.ts";

test("closing removes the snapshots, and nothing that a person keeps in a folder named scratch", async () => {
  const dir = tempDir("home");
  const { scratch } = statePaths(dir);
  mkdirSync(scratch);
  writeFileSync(join(scratch, "notes.txt"), "mine");
  const world = await startWorld({ dir });
  try {
    await (await world.scenario()).work();
    expect(readdirSync(scratch)).toContain("step");
  } finally {
    await world.close();
  }
  expect(readdirSync(scratch)).toEqual(["notes.txt"]);
});

const APP = {
  appId: 1,
  privateKey: "the only copy",
  webhookSecret: "hook",
  baseUrl: "http://127.0.0.1",
  allowedOwners: [],
};

test.each([
  ["whole", APP],
  ["damaged", { ...APP, appId: undefined }],
])("a real App's credentials are never overwritten when they are %s", async (_, secret) => {
  const dir = tempDir("state");
  const paths = statePaths(dir);
  const cloud = await startTestCloud({ dir: paths.cloud, stage: LOCAL_STAGE, durable: true });
  await new SSMClient(clientConfig(cloud.deployment)).send(
    new PutParameterCommand({
      Name: appSecretParameter(LOCAL_STAGE),
      Value: JSON.stringify(secret),
      Type: "SecureString",
    }),
  );
  await cloud.close();

  const started = startOfflineHost({ dir, durable: true, isolate: false, modelEnv: {} });
  await expect(started.then((host) => host.close())).rejects.toThrow("holds a real GitHub App");
  expect(readFileSync(join(paths.cloud, "parameters.json"), "utf8")).toContain(APP.privateKey);
});
