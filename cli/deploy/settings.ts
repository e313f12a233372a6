import { PutParameterCommand, type SSMClient } from "@aws-sdk/client-ssm";
import * as z from "zod";
import { parseParameter, readParameter } from "../../shared/aws/parameters.ts";
import { InputError } from "../../shared/errors.ts";

/** The construct's settings, but for the stage. The CDK app validates them. */
export const STACK_SETTINGS = [
  "provider",
  "baseUrl",
  "modelSmall",
  "modelMid",
  "modelTop",
  "triggerLabel",
  "sandboxImage",
  "sandboxSize",
  "alarmEmail",
] as const;
type SettingName = (typeof STACK_SETTINGS)[number];
export type StackSettings = Partial<Record<SettingName, string>>;

const OF_ONE_PROVIDER: readonly SettingName[] = ["baseUrl", "modelSmall", "modelMid", "modelTop"];
const CLEAR = "default";

const parameterName = (stage: string): string => `/pullsmith/${stage}/deploy-settings`;

export function optionFor(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** An upgrade is a bare `deploy`, which must not move a team to another provider or drop its alarms. */
export function mergeSettings(last: StackSettings, given: StackSettings): StackSettings {
  const inEffect = (provider = CLEAR): string => (provider === CLEAR ? "bedrock" : provider);
  const newProvider = given.provider !== undefined && inEffect(given.provider) !== inEffect(last.provider);
  const entries = STACK_SETTINGS.flatMap((name) => {
    const value = given[name] ?? (newProvider && OF_ONE_PROVIDER.includes(name) ? undefined : last[name]);
    return value === undefined || value === CLEAR ? [] : [[name, value] as const];
  });
  return Object.fromEntries(entries);
}

export async function readLastSettings(ssm: SSMClient, stage: string): Promise<StackSettings> {
  const name = parameterName(stage);
  const settings = parseParameter(z.record(z.string(), z.string()), (await readParameter(ssm, name)) ?? "{}");
  if (settings) return settings;
  throw new InputError(`${name} is damaged. Delete that parameter, and give every setting again.`);
}

export async function saveSettings(ssm: SSMClient, stage: string, settings: StackSettings): Promise<void> {
  const Value = JSON.stringify(settings);
  await ssm.send(
    new PutParameterCommand({ Name: parameterName(stage), Value, Type: "String", Overwrite: true }),
  );
}
