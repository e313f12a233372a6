import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { homedir } from "node:os";
import * as z from "zod";
import { modelKeysIn } from "../../local/host/host.ts";
import { accountSchema } from "../../local/serve/app-profile.ts";
import { InputError, messageOf } from "../../shared/errors.ts";
import { eachItem } from "../../shared/github/pages.ts";
import { redactSecrets } from "../../shared/guards/secrets.ts";
import { MODEL_CLASSES } from "../../shared/routing/model-classes.ts";
import { listRepositories } from "../../shared/store/repositories.ts";
import type { AppContext, DoctorContext } from "./context.ts";

/** What to keep out of a report, beside what its shape gives away. */
export interface Private {
  readonly secrets: readonly string[];
  /** Accounts, repositories and the App. */
  readonly names: readonly string[];
}

/** These say which service a fault is in, and nothing of whose it is. */
const PUBLIC_HOST =
  /^(api\.(anthropic|openai)\.com|openrouter\.ai|(api\.)?github\.com|bedrock-runtime\.[\w-]+\.amazonaws\.com)$/;

const MASKS: readonly (readonly [RegExp, string])[] = [
  [/\barn:aws[\w-]*:([\w-]+):[^\s"`)]*/g, "arn:aws:$1:[ARN]"],
  [/(?<!\d)\d{12}(?!\d)/g, "[ACCOUNT]"],
  [/[\w.+-]+@[\w-]+(\.[\w-]+)+/g, "[EMAIL]"],
  [/\b\d{1,3}(\.\d{1,3}){3}\b/g, "[ADDRESS]"],
];

/** The stack's variables that a person chose. The others name its resources. */
const SETTING =
  /^PULLSMITH_(PROVIDER|BASE_URL|MODEL|CONTEXT_TOKENS|PROMPT_ORDER|SANDBOX_IMAGE|LAMBDA_CONCURRENCY)/;
const installationsSchema = z.array(z.object({ account: accountSchema.nullable() }));

export function stackSettings({ stack }: DoctorContext): Record<string, string> {
  return Object.fromEntries(Object.entries(stack?.env ?? {}).filter(([name]) => SETTING.test(name)));
}

/** The secrets and names to redact. A failed read is ignored, since no finding can hold that value. */
export async function findPrivate(
  { services, stack }: DoctorContext,
  withApp?: AppContext,
): Promise<Private> {
  const [keys, repositories, owners] = await Promise.all([
    Promise.all(
      [undefined, ...MODEL_CLASSES].map((owner) => services.secrets.modelKey(owner).catch(() => null)),
    ),
    listRepositories(services.table).catch(() => []),
    withApp ? accountsOf(withApp) : [],
  ]);
  const { privateKey, webhookSecret, boardToken } = withApp?.secret ?? {};
  const image = stack?.env.PULLSMITH_SANDBOX_IMAGE;
  return {
    secrets: [...keys, privateKey, webhookSecret, boardToken].flatMap((secret) => secret ?? []),
    names: [
      ...owners,
      ...repositories.flatMap(({ owner, name }) => [owner, `${owner}/${name}`]),
      ...(image && !image.startsWith("aws/codebuild/") ? [image] : []),
    ],
  };
}

async function accountsOf({ app, profile, secret }: AppContext): Promise<string[]> {
  const names = [profile.slug, profile.owner.login, ...secret.allowedOwners];
  try {
    for await (const { account } of eachItem(installationsSchema, (page) =>
      app.api.rest.apps.listInstallations(page),
    ))
      if (account) names.push(account.login);
  } catch {
    // The check of installations has failed in the same way, and names none.
  }
  return names.filter((name) => name !== "pullsmith");
}

/** Writes `content` as JSON that is fit to attach to a public bug report. */
export async function writeReport(path: string, content: object, { secrets, names }: Private): Promise<void> {
  const { version } = createRequire(import.meta.url)("pullsmith/package.json");
  const redact = redactorFor(JSON.stringify(content), {
    secrets: [...secrets, ...modelKeysIn(process.env)],
    names,
  });
  const about = {
    version,
    node: process.version,
    platform: `${process.platform} ${process.arch}`,
    at: new Date().toISOString(),
  };
  const text = JSON.stringify(await redactAll({ ...about, ...content }, redact), null, 2);
  try {
    writeFileSync(path, `${text}\n`, { mode: 0o600 });
  } catch (error) {
    throw new InputError(
      `The report could not be written (${messageOf(error)}). Give --report another path.`,
    );
  }
}

function redactorFor(whole: string, { secrets, names }: Private): (text: string) => Promise<string> {
  // A host is also named bare, as in a network error.
  const hosts = [...whole.matchAll(/https?:\/\/([\w.-]+)/g)].flatMap(([, host = ""]) =>
    PUBLIC_HOST.test(host) ? [] : host,
  );
  const words = [...new Set([...names, ...hosts])]
    .filter((word) => /\w/.test(word))
    .sort((a, b) => b.length - a.length)
    .map((word) => new RegExp(`(?<![\\w-])${word.replace(/[^\w]/g, "\\$&")}(?![\\w-])`, "gi"));
  const maskUrl = (_: string, host: string): string =>
    PUBLIC_HOST.test(host) ? `https://${host}/…` : "[URL]";
  return async (text) => {
    let result = (await redactSecrets(text, secrets)).replace(/https?:\/\/([\w.-]*)[^\s"`)]*/g, maskUrl);
    if (homedir().length > 1) result = result.replaceAll(homedir(), "~");
    for (const [pattern, mask] of MASKS) result = result.replace(pattern, mask);
    for (const word of words) result = result.replace(word, "[NAME]");
    return result;
  };
}

async function redactAll(value: unknown, redact: (text: string) => Promise<string>): Promise<unknown> {
  if (typeof value === "string") return redact(value);
  if (value === null || typeof value !== "object") return value;
  const entries = await Promise.all(
    Object.entries(value).map(async ([key, item]) => [key, await redactAll(item, redact)]),
  );
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}
