import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { mergeSettings, STACK_SETTINGS } from "../../../cli/deploy/settings.ts";
import { deployCommand } from "../../../cli/deploy.ts";
import { SETTING_NAMES } from "../../../infra/settings.ts";
import { tempDir } from "../../support/temp-dir.ts";
import { ACCOUNT, fakeDocker, startAccount } from "./account.ts";
import { capture, pullsmith, setEnv } from "./terminal.ts";

const RECORDER = `
const [log, code, ...args] = process.argv.slice(2);
require("node:fs").appendFileSync(log, JSON.stringify({ args, env: process.env, cwd: process.cwd() }) + "\\n");
process.exitCode = Number(code);
`;

/** Both CDK programs are recorders here. The system tests run the real ones. */
async function machine({ env, docker, cdkExit = 0, ...options } = {}) {
  const account = await startAccount(options);
  await account.put(
    "/pullsmith/dev/deployment",
    JSON.stringify({ webhookUrl: "https://hook.example/", env: {} }),
  );
  setEnv({
    ...account.env,
    PATH: fakeDocker(docker).dir,
    CDK_DOCKER: "",
    ...env,
  });
  const dir = tempDir();
  const [script, log] = [join(dir, "record.cjs"), join(dir, "log")];
  writeFileSync(script, RECORDER);
  const programs = { app: [script, log, "0", "app"], cli: [script, log, String(cdkExit)] };
  return {
    account,
    deploy: (given) =>
      capture(() => deployCommand({ stage: "dev", yes: true, json: true, ...given }, programs)),
    started: () => (existsSync(log) ? readFileSync(log, "utf8").trim().split("\n").map(JSON.parse) : []),
  };
}

test.each([
  ["region", { env: { AWS_REGION: undefined } }, "Set AWS_REGION"],
  ["credentials", { env: { AWS_ACCESS_KEY_ID: undefined } }, "aws sso login"],
  ["credentials", { env: { AWS_ACCESS_KEY_ID: "REVOKED" } }, "token included in the request is invalid"],
  ["bootstrap", { bootstrap: null }, "Add --bootstrap"],
  ["bootstrap", { bootstrap: "5" }, "version 5, and needs 6"],
  ["docker", { env: { PATH: tempDir("empty") } }, "Install Docker"],
  ["docker", { docker: "echo no daemon >&2; exit 1" }, "(no daemon)"],
])("%s is named before anything starts (%#)", async (check, options, advice) => {
  const { deploy, started } = await machine(options);
  const { code, json, stderr } = await deploy();
  const failures = json().prerequisites.filter(({ status }) => status === "fail");
  expect([code, json().status, failures.map((one) => one.check)]).toEqual([1, "not_ready", [check]]);
  expect(stderr).toContain(advice);
  expect(started()).toEqual([]);
});

test("CDK gets the stage's assembly, with telemetry and notices off, after a bootstrap that was asked for", async () => {
  const { deploy, started } = await machine({ bootstrap: null });
  const settings = { provider: "anthropic", triggerLabel: "fix it; $(now)", alarmEmail: "ops@example.com" };
  const { code, stdout } = await deploy({ ...settings, bootstrap: true, json: false });

  const [app, bootstrap, cdk] = started();
  const quiet = ["--no-notices", "--no-version-reporting"];
  expect(JSON.parse(app.env.CDK_CONTEXT_JSON)).toEqual({ ...settings, stage: "dev" });
  expect(bootstrap.args).toEqual(["bootstrap", `aws://${ACCOUNT}/eu-west-1`, ...quiet]);
  expect(cdk.args).toEqual([
    "deploy",
    "pullsmith-dev",
    "--app",
    app.env.CDK_OUTDIR,
    "--require-approval",
    "never",
    ...quiet,
  ]);
  expect(cdk.env).toMatchObject({ CDK_DISABLE_CLI_TELEMETRY: "true", CDK_DISABLE_VERSION_CHECK: "true" });
  expect(existsSync(cdk.cwd)).toBe(false);
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /hook\.example\/\nNext: pullsmith setup model-key --stage dev\nNext: pullsmith setup --stage dev\n$/,
  );
});

test("a later deploy keeps the settings, until they are cleared or the provider changes", async () => {
  const { deploy, account } = await machine();
  const first = { provider: "anthropic", modelMid: "m", alarmEmail: "ops@example.com", sandboxSize: "large" };
  await deploy(first);
  await deploy({ modelMid: "never-deployed", check: true });
  await account.put("/pullsmith/dev/secrets/app", "stored");
  expect((await deploy()).json().settings).toEqual(first);
  const { settings, next } = (await deploy({ provider: "bedrock", sandboxSize: "default" })).json();
  expect(settings).toEqual({ provider: "bedrock", alarmEmail: "ops@example.com" });
  expect(next).toEqual(["pullsmith doctor --stage dev"]);
});

test("`--provider default` clears the provider, and its models only if that changes it", async () => {
  // Only the command line is under test here, so the stage stops it before any check.
  await expect(pullsmith("deploy", "--provider", "default", "--stage", "Not OK")).rejects.toThrow(
    "cannot name a stage",
  );
  const clear = (last) => mergeSettings(last, { provider: "default" });
  expect(clear({ provider: "anthropic", modelMid: "m" })).toEqual({});
  expect(clear({ provider: "bedrock", modelMid: "m" })).toEqual({ modelMid: "m" });
});

test("a failed deploy exits 1, and one that nobody could approve never starts", async () => {
  const { deploy, started } = await machine({ cdkExit: 1 });
  await expect(deploy({ yes: false })).rejects.toThrow("Add --yes");
  await expect(deploy({ stage: "Not OK" })).rejects.toThrow("cannot name a stage");
  expect(started()).toEqual([]);
  const { code, json } = await deploy();
  expect([code, json().status, json().next]).toEqual([1, "failed", undefined]);
});

test("every setting of the construct can be given", () => {
  expect(["stage", ...STACK_SETTINGS].toSorted()).toEqual(SETTING_NAMES.toSorted());
});
