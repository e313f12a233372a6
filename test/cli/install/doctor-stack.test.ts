import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { writeReport } from "../../../cli/doctor/report.ts";
import { ServiceError } from "../../../local/aws/json-service.ts";
import { gate } from "../../support/replies.ts";
import { tempDir } from "../../support/temp-dir.ts";
import { REFUSALS, startBedrock } from "../../support/wiring/bedrock.ts";
import { allModelsQuota, serviceQuotas, tokenQuotas } from "../../support/wiring/service-quotas.ts";
import { useWorld } from "../../support/world.ts";
import { asDeployed, pullsmith, setEnv } from "./terminal.ts";

const scripted = {};
const keys = [{ caller: "stack", accessKeyId: "STACK", secretAccessKey: "dummy" }];
const bedrock = await startBedrock(scripted, keys);
const { account } = bedrock;
const openAccount = { ...account };
const world = useWorld({
  cloud: { lambdaConcurrency: 10 },
  modelEnv: {
    PULLSMITH_PROVIDER: "bedrock",
    PULLSMITH_BASE_URL: bedrock.url,
    PULLSMITH_API_KEY: "",
    PULLSMITH_MODEL_SMALL: "",
    PULLSMITH_MODEL_MID: "eu.anthropic.claude-sonnet-5-5",
    PULLSMITH_MODEL_TOP: "",
    AWS_ACCESS_KEY_ID: "STACK",
    AWS_SECRET_ACCESS_KEY: "dummy",
  },
});

beforeAll(async () => {
  Object.assign(scripted, world.model.env);
  keys.push({ caller: "operator", ...world.cloud.deployment.local });
  await world.services.secrets.saveApp({ ...(await world.services.secrets.app()), allowedOwners: ["acme"] });
});
afterAll(() => bedrock.close());
beforeEach(() => void Object.assign(account, openAccount));

const intercept = (hook) => onTestFinished(world.cloud.intercept(hook));
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

/** The world as a deployed stage, with a repository. */
async function stack({ told, ...scenario } = {}) {
  const deployment = { ...world.cloud.deployment, ...told };
  await asDeployed({ deployment }, world.webhookUrl, {}, { probes: true });
  setEnv({ AWS_ENDPOINT_URL_BEDROCK: bedrock.url });
  const s = await world.scenario(scenario);
  return { ...s, trial: (...more) => doctor("--trial", s.repo.fullName, ...more) };
}

async function doctor(...args) {
  const { code, json } = await pullsmith("doctor", "--stage", "local", "--json", ...args);
  const result = json();
  expect(code).toBe(result.ok ? 0 : 1);
  const lines = result.checks.map(
    ({ status, check, detail, fix }) => `${status} ${check}: ${detail} ${fix ?? ""}`,
  );
  return { ...result, lines, problems: lines.filter((line) => /^(fail|warn)/.test(line)) };
}

describe("the stack's own runtimes", () => {
  test("call each model with a task's tools, and use the sandbox, so the operator need do neither", async () => {
    const s = await stack();
    const from = world.cloud.calls.length;
    const { problems, checks } = await doctor();
    expect(problems).toEqual([]);
    expect(checks.map(({ check }) => check).join()).toContain(
      "runtime,runtime,runtime,model,model,model,bedrock,token quota,sandbox,lambda quota,fargate quota",
    );
    expect(s.turns("task")).toHaveLength(4);
    expect(s.turns()[0].body.tools.map((tool) => tool.function.name)).toEqual(
      expect.arrayContaining(["edit_file", "run_command"]),
    );
    expect(new Set(bedrock.calls.map(({ caller }) => caller))).toEqual(new Set(["stack"]));
    const starts = world.cloud.calls
      .slice(from)
      .filter(({ operation }) => /^(Start|RunTask|Invoke)/.test(operation));
    expect(new Set(starts.map(({ caller, operation }) => `${caller} ${operation}`))).toEqual(
      new Set(["host Invoke", "direct StartExecution", "direct RunTask", "step StartBuild"]),
    );
  });

  test("name Fargate's quota when no worker starts", async () => {
    await stack();
    const failures = [{ reason: "You've reached the limit on the number of vCPUs you can run concurrently" }];
    const mend = world.cloud.intercept(({ operation }) =>
      operation === "RunTask" ? { answer: { failures } } : undefined,
    );
    const { problems } = await doctor().finally(mend);
    expect(problems).toEqual(
      matching(/^fail runtime: A Fargate worker could not be started .*vCPUs.*L-3032A538/),
    );
    await world.sweepAndSettle();
  });

  test("are given up on when a message is never taken", async () => {
    await stack();
    const now = performance.now.bind(performance);
    let skipped = 0;
    const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + skipped);
    onTestFinished(() => clock.mockRestore());
    intercept(({ operation, input }) => {
      if (operation === "GetObject" && input.Key.endsWith("/lambda")) skipped += 50_000;
      return operation === "Invoke" ? { answer: {} } : undefined;
    });
    const { problems, lines } = await doctor();
    expect(problems).toEqual(
      matching(/^fail runtime: The direct Lambda took no message.*\/pullsmith\/local\/direct/),
    );
    expect(lines).toEqual(expect.arrayContaining(matching(/^skip model/, /^skip sandbox/)));
  });

  const noMoreThan = (limit) =>
    new ServiceError(
      "AccountLimitExceededException",
      `Cannot have more than ${limit} builds in queue for the account`,
    );
  test.each([
    ["no build is allowed", noMoreThan(0), /^fail sandbox: .*not verified.*L-9D07B6EF/],
    ["its one build is in use", noMoreThan(1), /^warn sandbox: It was not tried/],
    [
      "the build is lost",
      { answer: { build: { id: "nowhere:1" } } },
      /^fail sandbox: .*no longer knows.*\/local\/sandbox/,
    ],
    [
      "the role may not start one",
      new ServiceError("AccessDeniedException", "Not allowed"),
      /^fail sandbox: Not allowed/,
    ],
  ])("report a sandbox when %s", async (_, fault, problem) => {
    await stack();
    intercept(({ operation }) => (operation === "StartBuild" ? fault : undefined));
    expect((await doctor()).problems).toEqual(matching(problem));
  });
});

describe("Bedrock", () => {
  test("closed models get one deploy line, with models that answer in the same geography", async () => {
    await stack();
    account.refuse = (id) =>
      /sonnet-5-5|opus-4-8/.test(id) ? REFUSALS.closed : id.endsWith("opus-5-5") && REFUSALS.daily;
    const line =
      /`pullsmith deploy --stage local --model-mid eu.anthropic.claude-sonnet-5 --model-top global.anthropic.claude-sonnet-5`/;
    expect((await doctor()).problems).toEqual(matching(line, line));
  });

  test("an account with none of the newer models is given older ones", async () => {
    await stack();
    account.refuse = (id) => /(sonnet|opus)-(5|4-8)/.test(id) && REFUSALS.closed;
    const line =
      /--model-mid eu.anthropic.claude-sonnet-4-6 --model-top global.anthropic.claude-opus-4-6-v1`/;
    expect((await doctor()).problems).toEqual(matching(line, line));
  });

  test.each([
    ["form", /^fail model: .*404.*use-case form/],
    ["subscription", /^fail model: .*403.*must subscribe/],
    ["account", /^fail model: .*Operation not allowed.*Account and billing/],
    ["closed", /^fail model: .*Nor does global.anthropic.claude-opus-4-8 or .* answer.*AWS Support/],
  ])("a refusal over the %s names its fix", async (cause, problem) => {
    await stack();
    account.refuse = (id) => /global.*(opus|sonnet)/.test(id) && REFUSALS[cause];
    expect((await doctor()).problems).toEqual(matching(problem));
  });

  test("a missing form or subscription is found while calls still succeed", async () => {
    await stack();
    account.hasForm = false;
    account.agreement = (id) =>
      id.includes("opus") ? "NOT_AVAILABLE" : id.includes("sonnet") ? "PENDING" : "AVAILABLE";
    expect((await doctor()).problems).toEqual(
      matching(
        /^warn bedrock: .*use-case form/,
        /^warn bedrock: .*sonnet-5-5 is pending/,
        /^fail bedrock: .*opus-5-5.*Subscribe/,
      ),
    );
  });

  test("a rate limit is waited out, and reported", async () => {
    await stack();
    let refusals = 2;
    account.refuse = (id) => id.includes("opus") && refusals-- > 0 && REFUSALS.throttled;
    expect((await doctor()).problems).toEqual(matching(/^warn model: .*opus.*2 refusals.*Service Quotas/));
  });
});

test("Lambda's quota is held against the stack and the flags", async () => {
  await stack({ told: { lambdaConcurrency: null } });
  expect((await doctor()).problems).toEqual(matching(/^fail lambda quota: .*10 Lambdas.*pullsmith deploy/));
  await stack();
  await world.setFlags({ max_concurrent: 5 });
  expect((await doctor()).problems).toEqual(matching(/^warn lambda quota: .*max_concurrent 4.*L-B99A9384/));
});

describe("Service Quotas", () => {
  async function quotaLines(hook) {
    await stack();
    intercept(hook);
    const { ok, lines } = await doctor();
    expect(ok).toBe(true);
    return lines.filter((line) => /^\w+ (token|fargate) quota/.test(line));
  }

  test("each model is held to the quotas of its own version and kind of profile", async () => {
    const tokens = [
      ...["Haiku 5", "Sonnet 5", "Opus 4.5 V1"].flatMap((older) => tokenQuotas(older, { minute: 1 })),
      ...tokenQuotas("Haiku 5.5", { regional: 0 }),
      ...tokenQuotas("Sonnet 5.5 V1", { regional: 40_000 }),
      ...tokenQuotas("Opus 5.5", { day: 0 }),
      allModelsQuota(150_000_000),
    ];
    expect(await quotaLines(serviceQuotas({ tokens }))).toEqual(
      matching(
        /^ok token quota: global.*haiku-5-5 may use 6,000,000 tokens a minute and 150,000,000 tokens a day/,
        /^warn token quota: eu.*sonnet-5-5 may use only 40,000 tokens a minute,.*In Service Quotas.*L-RMSonnet55V1\.$/,
        /^warn token quota: .*opus-5-5 may use only 0 tokens a day,.*Ask AWS Support.*L-GDOpus55\.$/,
        /^ok fargate quota: .* 6 Fargate vCPUs/,
      ),
    );
  });

  test.each([
    [0, "no complex run can start"],
    [2, "complex runs may wait"],
  ])(
    "%i Fargate vCPUs are a warning, and a model with no quota of its name is a note",
    async (vCpus, effect) => {
      expect(await quotaLines(serviceQuotas({ vCpus }))).toEqual(
        matching(
          ...Array(3).fill(/^skip token quota: .*lists none/),
          `^warn fargate quota: .*${effect}.*L-3032A538`,
        ),
      );
    },
  );

  test("a refusal to read them is a note that names the permission", async () => {
    const denied = new ServiceError("AccessDeniedException", "Not authorized");
    expect(await quotaLines(({ service }) => (service === "servicequotas" ? denied : undefined))).toEqual(
      matching(
        /^skip token quota: .*servicequotas:ListServiceQuotas/,
        /^skip fargate quota: .*GetServiceQuota/,
      ),
    );
  });
});

describe("--trial", () => {
  const config = { checks: ["true"] };

  function atTerminal(typed) {
    const input = Object.assign(new PassThrough().end(typed), { isTTY: true });
    const spy = vi.spyOn(process, "stdin", "get").mockReturnValue(input);
    const { isTTY } = process.stderr;
    process.stderr.isTTY = true;
    onTestFinished(() => {
      spy.mockRestore();
      process.stderr.isTTY = isTTY;
    });
  }

  test("approves its own plan, reports each stage, and closes all that it opened", async () => {
    const s = await stack({ config: { ...config, approval: "always" } });
    atTerminal("y\n");
    const { problems, trial } = await s.trial();
    const run = await s.settle();
    expect(problems).toEqual([]);
    expect(trial).toMatchObject({ runId: run.id, issue: 1, pullRequest: 2 });
    const stages = Object.fromEntries(trial.stages.map(({ stage, ...rest }) => [stage, rest]));
    expect(Object.keys(stages)).toEqual(["queue", "plan", "approval", "execute", "verify and publish"]);
    const spent = Object.values(run.spend).reduce((sum, { costUsd }) => sum + costUsd, 0);
    expect(trial.stages.reduce((sum, { costUsd }) => sum + costUsd, 0)).toBeCloseTo(spent, 7);
    expect([stages.execute.costUsd > 0, stages.queue.costUsd]).toEqual([true, 0]);
    expect([s.repo.issue(1).state, s.repo.pulls()[0].state]).toEqual(["closed", "closed"]);
    expect(() => s.repo.head(run.branch)).toThrow("No commit or branch auto-fix/issue-1");
    expect(await world.trailProblems(run)).toEqual([]);
  });

  test("opens nothing without consent, with a bad repository name, or under dry_run", async () => {
    const s = await stack();
    await expect(s.trial()).rejects.toThrow("Add --yes");
    await expect(doctor("--trial", "api", "--yes")).rejects.toThrow("--trial takes OWNER/NAME");
    await world.setFlags({ dry_run: true });
    expect((await s.trial("--yes")).problems.at(-1)).toMatch(/^fail trial: It was not started.*flags/);
    await world.setFlags({ dry_run: false });
    atTerminal("\n");
    expect((await s.trial()).lines.at(-1)).toMatch(/^skip trial: It was declined/);
    expect(await s.run()).toBeNull();
  });

  test("says why a run made no pull request, and closes its issue", async () => {
    const s = await stack({ spec: { no_change: "It is there already.", tasks: [] } });
    expect((await s.trial("--yes")).problems).toEqual(
      matching(/^fail trial: The run ended as no_change.*runs show/),
    );
    expect(s.repo.issue(1).state).toBe("closed");
  });

  test("warns of a pull request that no check ran on", async () => {
    const s = await stack({ config: { checks: [] } });
    expect((await s.trial("--yes")).problems).toEqual(
      matching(/^warn trial: .*not verified.*pullsmith init/),
    );
  });

  test("cleans up after Ctrl+C", async () => {
    const planning = gate();
    onTestFinished(planning.open);
    const s = await stack({
      plan: ({ prompt }) => (prompt.includes("pullsmith-trial") ? planning.pass() : undefined),
    });
    const others = process.listeners("SIGINT");
    const trial = s.trial("--yes");
    await planning.reached;
    for (const listener of process.listeners("SIGINT")) if (!others.includes(listener)) listener();
    expect((await trial).problems).toEqual(matching(/^fail trial: It was interrupted at planning/));
    planning.open();
    expect([(await s.settle()).state, s.repo.issue(1).state, s.repo.pulls()]).toEqual([
      "cancelled",
      "closed",
      [],
    ]);
  });

  test("is never merged automatically, even if it is left open", async () => {
    const s = await stack({ config: { ...config, auto_merge: true } });
    const { id } = await s.work();
    await world.services.runs.update(id, (run) => {
      run.trigger.id = "trial";
    });
    s.repo.reportCheck({ sha: s.repo.head("auto-fix/issue-1"), name: "build", conclusion: "success" });
    s.repo.review(2, { by: "developer", state: "approved" });
    expect((await s.settle()).state).toBe("approved");
  });
});

describe("--report", () => {
  test("keeps the findings, and masks the account, the repository and secrets", async () => {
    const s = await stack();
    const { webhookSecret } = await world.services.secrets.app();
    const said = `User: arn:aws:sts::111122223333:assumed-role/step/x may not, in 111122223333, with ${webhookSecret}`;
    intercept(({ operation }) =>
      operation === "StartBuild" ? new ServiceError("AccessDeniedException", said) : undefined,
    );
    const path = join(tempDir(), "report.json");
    const { checks } = await doctor("--repo", s.repo.fullName, "--report", path);
    const text = readFileSync(path, "utf8");
    const hidden = ["acme", s.repo.ref.name, "111122223333", "assumed-role", "127.0.0.1", webhookSecret];
    expect(hidden.filter((word) => JSON.stringify(checks).includes(word))).toEqual(hidden);
    expect(hidden.filter((word) => text.includes(word))).toEqual([]);
    expect(JSON.parse(text)).toMatchObject({
      node: process.version,
      ok: false,
      checks: checks.map(({ check, status }) => ({ check, status })),
    });
    expect(text).toContain("claude-opus-5-5 answers");
  });

  test("masks a private host wherever it stands, and names a path that it cannot write", async () => {
    const path = join(tempDir(), "report.json");
    const detail =
      "https://llm.corp.example/v1 (ENOTFOUND llm.corp.example) ops@corp.example https://github.com/orgs/x/projects/1";
    const none = { secrets: [], names: [] };
    await writeReport(path, { detail }, none);
    expect(JSON.parse(readFileSync(path, "utf8")).detail).toBe(
      "[URL] (ENOTFOUND [NAME]) [EMAIL] https://github.com/…",
    );
    await expect(writeReport(join(path, "below"), {}, none)).rejects.toThrow("another path");
  });
});
