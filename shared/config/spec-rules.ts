import type { SpecRules } from "../spec/check-spec.ts";
import { createPathGuard } from "../workspace/path-guard.ts";
import type { RepoConfig } from "./repo-config.ts";

/** The rules for a plan, whether the planner or a person wrote it. */
export function specRulesFor(config: RepoConfig): SpecRules {
  return {
    refusePath: createPathGuard(config.protected).refuseWrite,
    specialists: config.specialists.map(({ id }) => id),
  };
}
