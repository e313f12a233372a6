import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { mergeSettings, STACK_SETTINGS } from "../../../cli/deploy/settings.ts";
import { deployCommand } from "../../../cli/deploy.ts";
import { SETTING_NAMES } from "../../../infra/settings.ts";
import { tempDir } from "../../support/temp-dir.ts";
import {
  ACCOUNT,
  fakeDocker,
  handlerSaid,
  overMemoryCap,
  STACK,
  stackEvents,
  stackId,
  startAccount,
  xmlError,
  xmlResult,
} from "./account.ts";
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
  expect(clear({ provider: "anthropic", modelMid: "m", contextTokensMid: "8192" })).toEqual({});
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

test.each([
  [10, {}, "10"],
  [10, { lambdaConcurrency: "5" }, "5"],
  [1000, {}, undefined],
  [null, {}, undefined],
])("with a quota of %j Lambdas and %j, the stack is told of %j", async (lambdas, given, told) => {
  const { deploy, started } = await machine({ lambdas });
  const { code, json, stderr } = await deploy(given);
  expect(JSON.parse(started()[0].env.CDK_CONTEXT_JSON).lambdaConcurrency).toBe(told);
  expect([code, json().settings]).toEqual([0, given]);
  expect(stderr.includes("Lambda's quota is unknown")).toBe(lambdas === null);
});

describe("when CloudFormation fails", () => {
  const FUNCTION = "AWS::Lambda::Function";

  /** `during` are the events that appear once CDK has run. */
  async function failing(during, { before = [], mayDelete = true } = {}) {
    const deleted = [];
    function cloudformation({ action, form }) {
      if (action === "DeleteStack") {
        if (!mayDelete) return xmlError("AccessDenied", "Not allowed");
        deleted.push(form.get("StackName"));
        return xmlResult(action, "");
      }
      return stackEvents("pullsmith-dev", started().length > 1 ? [...before, ...during] : before, form);
    }
    const { deploy, started } = await machine({ cdkExit: 1, others: { cloudformation } });
    return { deploy, deleted };
  }

  const firstDeploy = (...reasons) => [
    [STACK, "CREATE_IN_PROGRESS"],
    ...reasons.map((reason) => [FUNCTION, "CREATE_FAILED", reason]),
    ["AWS::DynamoDB::Table", "CREATE_FAILED", "Resource creation cancelled"],
    [STACK, "ROLLBACK_IN_PROGRESS", "The following resource(s) failed to create"],
    [STACK, "ROLLBACK_COMPLETE"],
  ];

  test("each taken name, and each unknown cause, is shown", async () => {
    const reasons = ["'a' already exists.", "'b' already exists.", "Something new.", "Something else."];
    const { deploy } = await failing(firstDeploy(...reasons.map((reason) => handlerSaid(reason))));
    expect((await deploy()).json().failures.slice(0, -1)).toMatchObject(
      reasons.map((reason) => ({ detail: expect.stringContaining(reason) })),
    );
  });

  test("over a cap on memory, it prints the line that fits, and deletes the stack", async () => {
    const { deploy, deleted } = await failing(firstDeploy(overMemoryCap(512), overMemoryCap(512)));
    const { code, stdout } = await deploy({ triggerLabel: "fix it", json: false });
    expect([code, deleted]).toEqual([1, [stackId("pullsmith-dev")]]);
    expect(stdout.trim().split("\n").slice(1)).toEqual([
      expect.stringMatching(/^FAIL +memory +AWS::Lambda::Function: 'MemorySize' .* 512\.$/),
      expect.stringContaining("`pullsmith deploy --stage dev --trigger-label 'fix it' --max-memory 512`"),
      expect.stringMatching(/^ok +rollback .*deleted/),
    ]);
  });

  test.each([
    ["service role", "CreateCluster Invalid Request: Unable to assume the service linked role.", "first use"],
    ["vpc quota", "The maximum number of VPCs has been reached.", "L-F678F1CE"],
    ["activation", "The AWS Access Key Id needs a subscription for the service", "payment method"],
    [
      "organization",
      "is not authorized to perform: ec2:CreateVpc with an explicit deny in a service control policy",
      "AWS_REGION",
    ],
    ["permissions", "is not authorized to perform: iam:CreateRole", "execution-policies"],
    ["name taken", "Resource with identifier '/pullsmith/dev/step' already exists.", "another --stage"],
    ["throttled", "Rate exceeded", "pullsmith deploy --stage dev"],
    ["quota", "Cannot exceed quota for RolesPerAccount: 1000", "Service Quotas"],
    ["resource", "Something new.", "Mend that"],
  ])("the cause is told apart: %s", async (check, reason, advice) => {
    const { deploy } = await failing(firstDeploy(handlerSaid(reason)));
    expect((await deploy()).json().failures).toMatchObject([
      {
        check,
        status: "fail",
        detail: expect.stringContaining(reason),
        fix: expect.stringContaining(advice),
      },
      { check: "rollback", status: "ok" },
    ]);
  });

  test.each([
    ["UPDATE_ROLLBACK_COMPLETE", "ok", /as it was/],
    ["UPDATE_ROLLBACK_FAILED", "fail", /continue-update-rollback/],
    ["ROLLBACK_FAILED", "fail", /delete-stack/],
  ])("a stack in %s is kept, and older failures are not blamed", async (end, status, words) => {
    const before = [[FUNCTION, "UPDATE_FAILED", overMemoryCap(512)]];
    const { deploy, deleted } = await failing(
      [
        [FUNCTION, "UPDATE_FAILED", "Rate exceeded"],
        [STACK, end],
      ],
      { before },
    );
    const { failures } = (await deploy()).json();
    expect(failures).toMatchObject([{ check: "throttled" }, { check: "rollback", status }]);
    expect([JSON.stringify(failures[1]), deleted]).toEqual([expect.stringMatching(words), []]);
  });

  test("a stack that may not be deleted is said to remain", async () => {
    const { deploy } = await failing(firstDeploy("Rate exceeded"), { mayDelete: false });
    expect((await deploy()).json().failures[1]).toMatchObject({
      status: "warn",
      detail: expect.stringContaining("empty stack"),
    });
  });
});

test("every setting of the construct can be given", () => {
  expect(["stage", ...STACK_SETTINGS].toSorted()).toEqual(SETTING_NAMES.toSorted());
});
