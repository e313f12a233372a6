// These checks only ever warn: Service Quotas can show more or less than an account has, and the probes see what works.
import {
  GetAWSDefaultServiceQuotaCommand,
  GetServiceQuotaCommand,
  paginateListServiceQuotas,
  type ServiceQuota,
  ServiceQuotasClient,
} from "@aws-sdk/client-service-quotas";
import { clientConfig } from "../../shared/aws/clients.ts";
import { parseProfileId } from "../../shared/aws/inference-profile.ts";
import { WORKER_VCPUS } from "../../shared/aws/limits.ts";
import { isNamed } from "../../shared/errors.ts";
import type { ModelReport } from "../../shared/runtime/probe/report.ts";
import type { DoctorContext } from "./context.ts";
import { causeOf, type Finding, passed, skipped, warned } from "./finding.ts";
import { readMaxConcurrent } from "./flags.ts";

const FARGATE_VCPUS = { ServiceCode: "fargate", QuotaCode: "L-3032A538" };
/** Bedrock sets aside a call's input and its whole output limit, about 50,000 tokens. These allow four calls a minute, and a hundred a day. */
const ENOUGH_TOKENS = { minute: 200_000, day: 5_000_000 };

/** Only its name ties one of Bedrock's quotas to a model, and to the kind of inference profile in the model's id. */
const TOKEN_QUOTA_NAMES = {
  global: /^global cross-region .*tokens per (minute|day) for (.+)/i,
  regional: /^(?:cross-region .*|model invocation max )tokens per (minute|day) for (.+)/i,
  none: /^(?:on-demand .*|model invocation max )tokens per (minute|day) for (.+)/i,
};
const ALL_MODELS_QUOTA_NAME = /^cross-model .*tokens per day$/i;

interface TokenQuota {
  readonly period: keyof typeof ENOUGH_TOKENS;
  readonly quota: ServiceQuota;
}

/** Whether each run at work could have a worker. */
export async function checkFargateQuota(context: DoctorContext): Promise<Finding> {
  const check = "fargate quota";
  const client = new ServiceQuotasClient(clientConfig(context.services.deployment));
  let vCpus: number | undefined;
  try {
    const { Quota } = await client.send(new GetServiceQuotaCommand(FARGATE_VCPUS)).catch((error: unknown) => {
      // The account has no value of its own.
      if (!isNamed(error, "NoSuchResourceException")) throw error;
      return client.send(new GetAWSDefaultServiceQuotaCommand(FARGATE_VCPUS));
    });
    vCpus = Quota?.Value;
  } catch (error) {
    return unread(check, error, "servicequotas:GetServiceQuota and GetAWSDefaultServiceQuota");
  }
  if (vCpus === undefined) return skipped(check, "Service Quotas gave no value for it.");

  const workers = Math.floor(vCpus / WORKER_VCPUS);
  const has = `The account may run ${vCpus} Fargate vCPUs at once`;
  if (workers >= (await readMaxConcurrent(context))) return passed(check, `${has}.`);
  const effect = workers === 0 ? "no complex run can start" : "complex runs may wait for a worker";
  return warned(check, `${has}, so ${effect}.`, `Raise Fargate's quota ${FARGATE_VCPUS.QuotaCode}.`);
}

/** Whether each of Bedrock's models has tokens enough for a run. A probe's calls are too small to show that. */
export async function checkTokenQuotas(
  { services }: DoctorContext,
  models: readonly ModelReport[],
): Promise<Finding[]> {
  const check = "token quota";
  const ids = models.flatMap(({ provider, id, failure }) =>
    provider === "bedrock" && (!failure || failure.cause === "throttled") ? id : [],
  );
  if (ids.length === 0) return [];
  const client = new ServiceQuotasClient(clientConfig(services.deployment));
  const all: ServiceQuota[] = [];
  try {
    for await (const page of paginateListServiceQuotas({ client, pageSize: 100 }, { ServiceCode: "bedrock" }))
      all.push(...(page.Quotas ?? []));
  } catch (error) {
    return [unread(check, error, "servicequotas:ListServiceQuotas")];
  }

  return ids.map((id) => {
    const quotas = tokenQuotasOf(id, all);
    if (quotas.length === 0) return skipped(check, `Service Quotas lists none under the name of ${id}.`);
    const low = quotas.filter(({ period, quota }) => (quota.Value ?? 0) < ENOUGH_TOKENS[period]);
    if (low.length === 0) return passed(check, `${id} may use ${amounts(quotas)}.`);
    return warned(
      check,
      `${id} may use only ${amounts(low)}, so runs may wait for it.`,
      low.map(howToRaise).join(" "),
    );
  });
}

/** The quota that binds in each period: a model's own, or that of all models together. */
function tokenQuotasOf(id: string, all: readonly ServiceQuota[]): TokenQuota[] {
  const { geography, model } = parseProfileId(id.replace(/^arn:.*\//, ""));
  const pattern = TOKEN_QUOTA_NAMES[geography === "global" ? "global" : geography ? "regional" : "none"];
  const lowestFirst = all
    .filter(({ Value }) => Value !== undefined)
    .toSorted((a, b) => (a.Value ?? 0) - (b.Value ?? 0));
  return (["minute", "day"] as const).flatMap((period) => {
    const quota = lowestFirst.find(({ QuotaName = "" }) => {
      if (ALL_MODELS_QUOTA_NAME.test(QuotaName)) return period === "day";
      const [, per, name = ""] = pattern.exec(QuotaName) ?? [];
      return per === period && plainName(name) === plainName(model);
    });
    return quota ? { period, quota } : [];
  });
}

/** Equal for `anthropic.claude-haiku-4-5-20251001-v1:0` and "Anthropic Claude Haiku 4.5 V1 (a remark)". */
function plainName(name: string): string {
  return name.toLowerCase().replace(/\(.*\)|\b\d{8}\b|\bv\d+(:\d+)?\b|[^a-z\d]/g, "");
}

function amounts(quotas: readonly TokenQuota[]): string {
  return quotas
    .map(({ period, quota }) => `${quota.Value?.toLocaleString("en")} tokens a ${period}`)
    .join(" and ");
}

function howToRaise({ quota: { Adjustable, QuotaCode } }: TokenQuota): string {
  return `${Adjustable ? "In Service Quotas, raise" : "Ask AWS Support to raise"} Bedrock's quota ${QuotaCode}.`;
}

function unread(check: string, error: unknown, actions: string): Finding {
  const needs = isNamed(error, "AccessDeniedException") ? ` It needs ${actions}.` : "";
  return skipped(check, `It could not be read (${causeOf(error)}).${needs}`);
}
