import { lstatSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { CommandResult } from "../results.ts";
import { isFreeOfLinks, splitAtNul, tool } from "./files.ts";
import { ignoreErrors } from "./ignore-errors.ts";
import { withRelativePaths } from "./output.ts";
import type { Place } from "./place.ts";

const MAX_BYTES = 8 * 1024 ** 2;
/** Build tools that write their reports into the work tree, whatever they are told. */
const WRITES_IN_PLACE = /\b(?:mvnw?|gradlew?)\b/;
const IN_PLACE = ["(", "-path", "*/surefire-reports/TEST-*.xml", "-o", "-path", "*/test-results/*.xml", ")"];

/** The folder that a command sees as `$TEST_REPORTS`, from the top of the box. */
export const REPORTS_FOLDER = "tmp/test-reports";

/** The test reports that a command wrote since `since`. */
export async function readReports(
  { box, boxInside, work, workName }: Place,
  command: string,
  since: number,
): Promise<NonNullable<CommandResult["reports"]>> {
  const find = async (root: string, tests: readonly string[]): Promise<string[]> =>
    isFreeOfLinks(root)
      ? splitAtNul(await tool(["find", root, "-type", "f", ...tests, "-print0"], { mayFail: true }))
      : [];
  const files = [
    ...(await find(join(box, REPORTS_FOLDER), [])),
    ...(WRITES_IN_PLACE.test(command) ? await find(work, IN_PLACE) : []),
  ];
  let room = MAX_BYTES;
  return files.sort().flatMap((file) => {
    const { size, ctimeMs } = lstatSync(file);
    if (ctimeMs < since || size > room) return [];
    room -= size;
    const text = ignoreErrors(() => readFileSync(file, "utf8")) ?? "";
    return { path: basename(file), text: withRelativePaths(text, join(boxInside, workName)) };
  });
}
