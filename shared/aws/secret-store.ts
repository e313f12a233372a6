import { PutParameterCommand, type SSMClient } from "@aws-sdk/client-ssm";
import * as z from "zod";
import { cached } from "../cached.ts";
import { InputError } from "../errors.ts";
import { appSecretParameter, modelKeyParameter } from "./names.ts";
import { parseParameter, readParameter } from "./parameters.ts";

export const appSecretSchema = z.object({
  appId: z.number().int().positive(),
  privateKey: z.string().min(1),
  webhookSecret: z.string().min(1),
  /** The root of GitHub's REST API. */
  baseUrl: z.url(),
  allowedOwners: z.array(z.string()),
  boardToken: z.string().min(1).optional(),
});
export type AppSecret = z.infer<typeof appSecretSchema>;

export interface SecretStore {
  app(): Promise<AppSecret>;
  saveApp(secret: AppSecret): Promise<void>;
  modelKey(): Promise<string | null>;
  saveModelKey(key: string): Promise<void>;
}

const MAX_AGE_MS = 5 * 60_000;

/** The model key is a parameter of its own, so that a role can be given the App's secret without it. */
export function createSecretStore(ssm: SSMClient, stage: string): SecretStore {
  const appName = appSecretParameter(stage);
  const keyName = modelKeyParameter(stage);

  async function readApp(): Promise<AppSecret> {
    const text = await readParameter(ssm, appName);
    const secret = text === null ? null : parseParameter(appSecretSchema, text);
    if (secret) return secret;
    throw new InputError(
      `The GitHub App's credentials in ${appName} are ${text === null ? "missing" : "damaged"}. Run \`pullsmith setup\` to register the App.`,
    );
  }

  async function save(Name: string, Value: string): Promise<void> {
    // The free tier holds 4 KB. Only a larger value moves to the paid one.
    const Tier = "Intelligent-Tiering";
    await ssm.send(new PutParameterCommand({ Name, Value, Type: "SecureString", Tier, Overwrite: true }));
  }

  const app = cached(readApp, MAX_AGE_MS);
  const modelKey = cached(() => readParameter(ssm, keyName), MAX_AGE_MS);

  return {
    app: app.get,
    modelKey: modelKey.get,
    async saveApp(secret) {
      await save(appName, JSON.stringify(appSecretSchema.parse(secret)));
      app.clear();
    },
    async saveModelKey(key) {
      if (key.trim() === "") throw new InputError("The model key is empty. Give the provider's API key.");
      await save(keyName, key.trim());
      modelKey.clear();
    },
  };
}
