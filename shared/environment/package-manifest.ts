import * as z from "zod";
import { jsonOf } from "../text/plain-data.ts";
import type { FileView } from "../workspace/file-view.ts";
import { readText } from "../workspace/text-file.ts";

const manifestSchema = z.record(z.string(), z.unknown());
export type Manifest = z.infer<typeof manifestSchema>;

/** A package.json, with its keys in their order; null when it is missing or is not a JSON object. */
export function readManifest(view: FileView, path = "package.json"): Manifest | null {
  return manifestSchema.safeParse(jsonOf(readText(view, path) ?? "")).data ?? null;
}

export function scriptsOf(manifest: Manifest | null): Map<string, string> {
  const entries = Object.entries(manifestSchema.catch({}).parse(manifest?.scripts));
  return new Map(entries.flatMap(([name, script]) => (typeof script === "string" ? [[name, script]] : [])));
}

/** The names of its dependencies of every kind. */
export function dependenciesOf(manifest: Manifest | null): string[] {
  return ["dependencies", "devDependencies", "optionalDependencies", "peerDependencies"].flatMap((key) =>
    Object.keys(manifestSchema.catch({}).parse(manifest?.[key])),
  );
}
