import { expect, it } from "vitest";
import { flagParameter } from "../../../shared/aws/names.ts";
import { DEFAULT_FLAGS } from "../../../shared/config/flags.ts";
import { putParameter } from "../install/terminal.ts";
import { startState } from "./operate.ts";

it("flags shows an unreadable flag with its cause, beside the others", async () => {
  const { cloud, command } = await startState();
  await putParameter(cloud.deployment, flagParameter("local", "enabled"), "maybe");
  const shown = await command("flags", "--json");
  expect(shown.code).toBe(1);
  expect(shown.json()).toEqual({
    ...DEFAULT_FLAGS,
    enabled: { unreadable: expect.stringContaining("maybe") },
  });
  expect((await command("flags")).stderr).toMatch(/must be true or false.*flags set/);
  expect(await command("flags", "set", "enabled", "TRUE")).toMatchObject({ code: 0, stderr: "" });
});
