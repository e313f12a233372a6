import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { withOperator } from "../../../cli/operator/open-operator.ts";
import { defaultStateDir } from "../../../cli/operator/state-dir.ts";
import { ServiceError } from "../../../local/aws/json-service.ts";
import { DEFAULT_FLAGS } from "../../../shared/config/flags.ts";
import { startTestCloud } from "../../support/cloud.ts";
import { tempDir } from "../../support/temp-dir.ts";
import { asDeployed, pullsmith } from "../install/terminal.ts";
import { refusal, startState } from "./operate.ts";

describe("a state folder", () => {
  it("is made by flags set alone, and only for a valid value", async () => {
    const dir = join(tempDir("new"), "state");
    await expect(pullsmith("runs", "--state-dir", dir)).rejects.toMatchObject(refusal(/no Pullsmith state/));
    await expect(pullsmith("flags", "set", "max_concurrent", "-1", "--state-dir", dir)).rejects.toMatchObject(
      refusal(/whole number/),
    );
    expect(existsSync(dir)).toBe(false);

    await pullsmith("flags", "--state-dir", dir, "set", "max_concurrent", "7");
    const flags = await pullsmith("flags", "--json", "--state-dir", dir);
    expect(flags.json()).toEqual({ ...DEFAULT_FLAGS, max_concurrent: 7 });
  });

  it("defaults to the XDG state folder, unless that is relative", () => {
    expect(defaultStateDir({ XDG_STATE_HOME: "/var/state" })).toBe("/var/state/pullsmith");
    expect(defaultStateDir({ XDG_STATE_HOME: "here" })).toMatch(/\/\.local\/state\/pullsmith$/);
  });

  it("is reached through its running host, and a copy of it is not", async () => {
    const { paths, cloud, command } = await startState();
    const copy = tempDir("copy");
    cpSync(paths.root, copy, { recursive: true });
    await pullsmith("flags", "set", "enabled", "false", "--state-dir", copy);
    expect(cloud.calls).toEqual([]);

    expect((await command("flags", "--json")).json().enabled).toBe(true);
    expect(cloud.calls).toMatchObject([{ caller: "operator", operation: "GetParameters" }]);
  });

  it("serves commands that start together, and one beside a command that shares it", async () => {
    const stateDir = tempDir("state");
    const set = (name, value) =>
      withOperator({ stateDir }, ({ flags }) => flags.set(name, value), { create: true });
    await Promise.all([set("dry_run", "true"), set("enabled", "false")]);
    const raw = await withOperator(
      { stateDir },
      async ({ flags }) => {
        await set("max_concurrent", "1");
        return flags.readRaw();
      },
      { share: true },
    );
    expect(raw).toEqual({ dry_run: "true", enabled: "false", max_concurrent: "1" });
    expect(existsSync(join(stateDir, "access.json"))).toBe(false);
  });
});

describe("a deployed stage", () => {
  async function startStack() {
    const cloud = await startTestCloud();
    await asDeployed({ deployment: cloud.deploymentFor("person") }, "https://example.test/");
    return cloud;
  }

  it("is found by its parameter, and called with the operator's credentials", async () => {
    const cloud = await startStack();
    await pullsmith("flags", "set", "model_override", "haiku", "--stage", "test");
    expect(cloud.calls.findLast(({ operation }) => operation === "PutParameter")).toMatchObject({
      caller: "person",
      input: { Name: "/pullsmith/test/flags/model_override", Value: "small" },
    });
    expect((await pullsmith("runs", "--stage", "test", "--json")).json()).toEqual([]);
  });

  it("names the fix for a missing stack, permission, credentials or region", async () => {
    const cloud = await startStack();
    const fails = (pattern, ...args) =>
      expect(pullsmith("runs", "--stage", ...args)).rejects.toMatchObject(refusal(pattern));
    await fails(/pullsmith deploy --stage prod/, "prod");
    await fails(/not both/, "test", "--state-dir", "here");
    cloud.intercept(({ service }) =>
      service === "dynamodb" ? new ServiceError("AccessDeniedException", "Not authorized") : undefined,
    );
    await fails(/Not authorized\. Use a profile with the permissions/, "test");
    vi.stubEnv("AWS_SECRET_ACCESS_KEY", "wrong");
    await fails(/AWS refused your credentials/, "test");
    vi.stubEnv("AWS_ACCESS_KEY_ID", undefined);
    await fails(/^No AWS credentials.*AWS_PROFILE/, "test");
    vi.stubEnv("AWS_REGION", undefined);
    await fails(/Set AWS_REGION/, "test");
  });
});
