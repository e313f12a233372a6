import type { Flags } from "../config/flags.ts";
import { spentToday } from "../run/ledger.ts";
import type { Services } from "./services.ts";

/** Holds a run that is past planning: ending it as a plan would throw its work away. */
export const DRY_RUN_HOLD = "The `dry_run` flag is true, so the run waits, and nothing is pushed.";

export type Clearance =
  { readonly kind: "go"; readonly flags: Flags } | { readonly kind: "wait"; readonly why: string };

/** Whether the flags let anything happen. Flags that cannot be read stop work, rather than default. */
export async function clearedToAct({ flags, log, metrics }: Services): Promise<Clearance> {
  const read = await flags.read();
  if (read.kind === "invalid") {
    log.error("Work waits, because the flags are unreadable.", { problem: read.problem });
    metrics.record("FlagsUnreadable", 1, "Count");
    return { kind: "wait", why: read.problem };
  }
  if (!read.flags.enabled) return { kind: "wait", why: "The `enabled` flag is false." };
  return { kind: "go", flags: read.flags };
}

/** The same, and whether today's budget has anything left. */
export async function clearedToSpend(services: Services, unbookedUsd = 0): Promise<Clearance> {
  const [clearance, spent] = await Promise.all([clearedToAct(services), spentToday(services.table)]);
  if (clearance.kind === "wait" || spent + unbookedUsd < clearance.flags.daily_budget_usd) return clearance;
  const budget = clearance.flags.daily_budget_usd;
  return {
    kind: "wait",
    why: `Today's \`daily_budget_usd\` of $${budget} is spent. Work goes on at 00:00 UTC.`,
  };
}

/** Why the flags stop a step or a write, or null. A dry run stops only what leads to code on GitHub. */
export function interruptionOf(clearance: Clearance, leadsToCode: boolean): "standstill" | "dry_run" | null {
  if (clearance.kind === "wait") return "standstill";
  return clearance.flags.dry_run && leadsToCode ? "dry_run" : null;
}
