import * as z from "zod";

export const modelCallSchema = z.object({
  /** The model that really answered, which a fallback or a gateway may have chosen. */
  model: z.string(),
  /** All input, cache reads and writes included. */
  inputTokens: z.number(),
  outputTokens: z.number(),
  cacheReadTokens: z.number(),
  cacheWriteTokens: z.number(),
  /** Null when the model has no known price. */
  costUsd: z.number().nullable(),
  /** What the same tokens cost on the mid model. */
  midCostUsd: z.number().nullable(),
  ms: z.number(),
  /** Set when the server reported no usage, and the counts come from the length of the text. */
  estimated: z.boolean().optional(),
});
export type ModelCall = z.infer<typeof modelCallSchema>;

export type Usage = Pick<ModelCall, "inputTokens" | "outputTokens" | "cacheReadTokens" | "cacheWriteTokens">;

export const modelSpendSchema = modelCallSchema.omit({ model: true, ms: true }).extend({ calls: z.number() });
export type ModelSpend = z.infer<typeof modelSpendSchema>;

export const NO_SPEND: ModelSpend = {
  calls: 0,
  inputTokens: 0,
  outputTokens: 0,
  cacheReadTokens: 0,
  cacheWriteTokens: 0,
  costUsd: 0,
  midCostUsd: 0,
};

/** For JSON, where a sum of prices would otherwise show its binary rounding. */
export function roundUsd(amount: number | null): number | null {
  return amount === null ? null : Number(amount.toFixed(8));
}

/** Rounded, and null if any price is unknown. */
export function totalUsd(spent: readonly { readonly costUsd?: number | null }[]): number | null {
  if (spent.some(({ costUsd }) => costUsd === null)) return null;
  return roundUsd(spent.reduce((sum, { costUsd }) => sum + (costUsd ?? 0), 0));
}

/** An unknown price makes the sum unknown: it is never counted as zero. */
export function addSpend(a: ModelSpend, b: ModelSpend): ModelSpend {
  const sum = (x: number | null, y: number | null): number | null =>
    x === null || y === null ? null : x + y;
  return {
    ...((a.estimated || b.estimated) && { estimated: true }),
    calls: a.calls + b.calls,
    inputTokens: a.inputTokens + b.inputTokens,
    outputTokens: a.outputTokens + b.outputTokens,
    cacheReadTokens: a.cacheReadTokens + b.cacheReadTokens,
    cacheWriteTokens: a.cacheWriteTokens + b.cacheWriteTokens,
    costUsd: sum(a.costUsd, b.costUsd),
    midCostUsd: sum(a.midCostUsd, b.midCostUsd),
  };
}

export function addCall(spend: Record<string, ModelSpend>, call: ModelCall): void {
  const before = Object.hasOwn(spend, call.model) ? spend[call.model] : undefined;
  spend[call.model] = addSpend(before ?? NO_SPEND, { ...call, calls: 1 });
}

export function totalSpend(spend: Readonly<Record<string, ModelSpend>>): ModelSpend {
  return Object.values(spend).reduce(addSpend, NO_SPEND);
}

/** What counts against the limits: the dollars that are known, and all tokens. */
export function meteredSpend(spend: Readonly<Record<string, ModelSpend>>): { usd: number; tokens: number } {
  const { inputTokens, outputTokens } = totalSpend(spend);
  const usd = Object.values(spend).reduce((sum, model) => sum + (model.costUsd ?? 0), 0);
  return { usd, tokens: inputTokens + outputTokens };
}
