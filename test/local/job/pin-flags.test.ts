import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { pinFlags } from "../../../local/job/pin-flags.ts";
import { startWorld } from "../../support/world.ts";

test("a pinned flag wins and is not stored, and an operator can still change the others", async () => {
  const world = await startWorld({ durable: true });
  onTestFinished(() => world.close());
  const { flags } = world.services;
  await flags.set("max_concurrent", "2");
  pinFlags(world, { max_concurrent: "8", dry_run: "true" });
  await flags.set("enabled", "false");
  expect(await flags.readRaw()).toEqual({ max_concurrent: "8", dry_run: "true", enabled: "false" });
  expect(readFileSync(join(world.paths.cloud, "parameters.json"), "utf8")).not.toContain("dry_run");
});
