// Tiers by the size of a change: as a spec plans it, and as it turned out.

import { kindOf } from "../locate/file-kinds.ts";
import { plural } from "../text/lists.ts";
import { higherTier, type ModelClass, TIERS, type Tier, tierForMinutes } from "./tiers.ts";

/** The most that each tier takes. Anything above `medium` is `complex`. */
const LIMITS = {
  tasks: { simple: 2, medium: 5 },
  files: { simple: 1, medium: 5 },
  lines: { simple: 10, medium: 100 },
} as const;

/** The parts of a spec that tell its size. */
export interface PlanSize {
  readonly estimated_minutes?: number | undefined;
  readonly estimated_lines?: number | undefined;
  readonly tasks: readonly { readonly files: readonly string[]; readonly model?: ModelClass | undefined }[];
}

export interface SizedTier {
  readonly tier: Tier;
  /** Completes "the plan …". */
  readonly because: string;
}

function tierFor(measure: keyof typeof LIMITS, count: number): Tier {
  const { simple, medium } = LIMITS[measure];
  if (count <= simple) return "simple";
  return count <= medium ? "medium" : "complex";
}

/** A fix is no harder for coming with its test, its changelog entry or a lock file. */
function counts(path: string): boolean {
  return !["test", "doc", "generated"].includes(kindOf(path));
}

/** The tier of the plan's largest measure. Null if it has no tasks, or too little is stated to call it small. */
export function tierForPlan(plan: PlanSize): SizedTier | null {
  const { estimated_minutes: minutes, estimated_lines: lines, tasks } = plan;
  const declared = new Set(tasks.flatMap(({ files }) => files));
  const files = [...declared].filter(counts).length;
  const measures: SizedTier[] = [
    { tier: tierFor("tasks", tasks.length), because: `has ${plural(tasks.length, "task")}` },
  ];
  if (declared.size > 0)
    measures.push({ tier: tierFor("files", files), because: `changes ${plural(files, "source file")}` });
  if (lines !== undefined)
    measures.push({ tier: tierFor("lines", lines), because: `estimates ${plural(lines, "line")}` });
  if (minutes !== undefined)
    measures.push({ tier: tierForMinutes(minutes), because: `estimates ${plural(minutes, "minute")}` });
  // The simple tier would start such a task on the small model, against the planner's word.
  if (tasks.some(({ model }) => model === "mid" || model === "top"))
    measures.push({ tier: "medium", because: "asks for a stronger model" });

  const tier = measures.map((measure) => measure.tier).reduce(higherTier);
  const isStated = tasks.every((task) => task.files.length > 0) || (lines ?? minutes) !== undefined;
  if (tasks.length === 0 || (tier === "simple" && !isStated)) return null;
  const deciding = measures.filter((measure) => measure.tier === tier);
  return { tier, because: deciding.map(({ because }) => because).join(", ") };
}

export function tierForChange(stats: readonly { path: string; added: number; removed: number }[]): Tier {
  const counted = stats.filter(({ path }) => counts(path));
  const lines = counted.reduce((sum, { added, removed }) => sum + added + removed, 0);
  return higherTier(tierFor("files", counted.length), tierFor("lines", lines));
}

export interface TierState {
  readonly now: Tier;
  readonly first: Tier;
  readonly planned?: Tier | undefined;
  readonly pinned: boolean;
}

/**
 * Where a spec puts a run, and why, if it moves. The classifier says `medium` only when it is unsure, and then
 * the plan's size decides. A clear signal, or a move on a deadline, yields only to a longer estimate.
 */
export function settleTier(state: TierState, plan: PlanSize): { tier: Tier; reason: string } | null {
  if (state.pinned) return null;
  const isUnsure = state.first === "medium" && state.now === (state.planned ?? state.first);
  const minutes = plan.estimated_minutes;
  const byEstimate: SizedTier | null =
    minutes === undefined
      ? null
      : {
          tier: higherTier(state.now, tierForMinutes(minutes)),
          because: `estimates ${plural(minutes, "minute")}`,
        };
  const wanted = (isUnsure ? tierForPlan(plan) : null) ?? byEstimate;
  if (!wanted || wanted.tier === state.now) return null;
  const way = TIERS.indexOf(wanted.tier) > TIERS.indexOf(state.now) ? "up" : "down";
  return { tier: wanted.tier, reason: `moved ${way} from ${state.now}: the plan ${wanted.because}` };
}
