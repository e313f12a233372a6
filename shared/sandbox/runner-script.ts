import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

let script: string | undefined;

/** The folder `runner/` as one ES module that needs nothing but Node. */
export function runnerScript(): string {
  // Sources end in .ts in the checkout, and in .js in the installed package.
  const here = fileURLToPath(import.meta.url);
  script ??= buildSync({
    entryPoints: [join(dirname(here), "runner", `main${extname(here)}`)],
    bundle: true,
    platform: "node",
    target: "node18",
    format: "esm",
    minifyWhitespace: true,
    lineLimit: 200,
    write: false,
    logLevel: "error",
  })
    .outputFiles.map(({ text }) => text)
    .join("");
  return script;
}
