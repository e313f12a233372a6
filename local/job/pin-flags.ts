import { flagParameter } from "../../shared/aws/names.ts";
import type { Host } from "../host/host.ts";

/** Lays `pinned` over the stored flags without saving it, so that `--set` outlives no command. */
export function pinFlags({ cloud }: Host, pinned: Readonly<Record<string, string>>): void {
  for (const [name, value] of Object.entries(pinned)) {
    cloud.pinParameter(flagParameter(cloud.deployment.stage, name), value);
  }
}
