import * as z from "zod";
import type { ToolOffer } from "./model/request.ts";
import type { Tool } from "./tool.ts";

/** Every task starts by offering the same schemas, and they are slow to convert. */
const converted = new WeakMap<z.ZodType, ToolOffer["inputSchema"]>();

/** A tool as the model is told of it. */
export function offer({ name, description, schema }: Omit<Tool, "run">): ToolOffer {
  const inputSchema = converted.get(schema) ?? convert(schema);
  converted.set(schema, inputSchema);
  return { name, description, inputSchema };
}

function convert(schema: z.ZodType): ToolOffer["inputSchema"] {
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, { io: "input" });
  return rest;
}
