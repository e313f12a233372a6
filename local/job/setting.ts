import { modelAlone } from "../../shared/config/flags.ts";
import type { Depth } from "../../shared/routing/effort.ts";
import type { ConfigKeys } from "./job-config.ts";

/** One way to work a batch of issues. What is absent stays as the repository's config has it. */
export interface Setting {
  readonly depth?: Depth | undefined;
  /** A model class or id, which then has every role. */
  readonly model?: string | undefined;
  readonly commands?: boolean | undefined;
}

export function settingName({ depth, model, commands }: Setting): string {
  const parts = [
    depth && `depth=${depth}`,
    model && `model=${model}`,
    commands !== undefined && `commands=${commands ? "on" : "off"}`,
  ];
  return parts.filter(Boolean).join(" ") || "default";
}

/** The setting's value for the flag `model_override`. */
export function overrideOf({ model }: Setting): string | null {
  return model === undefined ? null : modelAlone(model);
}

export function withSetting(keys: ConfigKeys, { depth, commands }: Setting): ConfigKeys {
  return { ...keys, ...(depth && { depth }), ...(commands !== undefined && { commands }) };
}
