import * as z from "zod";
import { paragraphs } from "../report/markdown-parts.ts";
import type { CiFailure } from "./ci.ts";
import { clipStart } from "./clip.ts";
import { nullOn } from "./failures.ts";
import { readJobLog } from "./job-log.ts";
import { textSchema } from "./posts.ts";
import type { Repo } from "./repo.ts";

const MAX_DETAILED = 5;
const MAX_ANNOTATION_CHARS = 4_000;
const MAX_LOG_CHARS = 12_000;

/** The first five failures in full. A log that has expired or is out of reach is left out. */
export function readCiDetails(
  repo: Repo,
  failures: readonly CiFailure[],
): Promise<{ name: string; text: string }[]> {
  const unavailable = [403, 404, 410];
  return Promise.all(
    failures.slice(0, MAX_DETAILED).map(async ({ name, conclusion, summary, checkRun }) => {
      const annotations = checkRun && (await nullOn(unavailable, readAnnotations(repo, checkRun.id)));
      const log = checkRun?.isActionsJob
        ? await nullOn(unavailable, readJobLog(repo, checkRun.id, MAX_LOG_CHARS))
        : null;
      return { name, text: paragraphs(`Result: ${conclusion}`, summary, annotations, log) };
    }),
  );
}

const annotationSchema = z.object({
  path: z.string(),
  start_line: z.number(),
  annotation_level: textSchema,
  message: textSchema,
});

async function readAnnotations(repo: Repo, id: number): Promise<string> {
  const { data } = await repo.api.rest.checks.listAnnotations({
    ...repo.at,
    check_run_id: id,
    per_page: 100,
  });
  const lines = z
    .array(annotationSchema)
    .parse(data)
    .sort((a, b) => Number(b.annotation_level === "failure") - Number(a.annotation_level === "failure"))
    .map((note) => `${note.path}:${note.start_line}: ${note.annotation_level}: ${note.message}`);
  return clipStart(lines.join("\n"), MAX_ANNOTATION_CHARS);
}
