import { gzipSync } from "node:zlib";
import { runnerScript } from "./runner-script.ts";

/**
 * The build has no source and its role can read nothing, so the runner travels in the buildspec,
 * packed to stay under CodeBuild's 25,600 characters.
 * An image needs Node 18 or later, sh, tar, gzip, base64 and mkfifo. bash is used when present.
 */
export function sandboxBuildspec(): object {
  const packed = gzipSync(runnerScript()).toString("base64");
  const script = "/tmp/pullsmith-runner.mjs";
  return {
    version: "0.2",
    phases: {
      install: {
        // The standard image's own default is past its end of life. A custom image skips this setting.
        "runtime-versions": { nodejs: 22 },
        commands: [`echo ${packed} | base64 -d | gzip -d > ${script}`],
      },
      build: { commands: [`node ${script}`] },
    },
  };
}
