import { wantsLogin } from "../../shared/environment/setup-failure.ts";
import { oneLine, shorten } from "../../shared/text/characters.ts";
import { sourceOf } from "./progress.ts";
import type { Finding } from "./search.ts";

const quoted = (command: string): string => `\`${shorten(oneLine(command), 200)}\``;

/** The verdict, in one line. */
export function summaryOf({ works, environment, ranTests, failed }: Finding): string {
  if (failed)
    return failed.command === environment.toolchain
      ? "Nothing works. The toolchain that the repository asks for cannot be installed:"
      : `Nothing works. ${quoted(failed.command)} fails:`;
  if (environment.checks.length === 0)
    return works ? "The config leaves checking to the repository's CI." : "No checks were found.";
  if (!works) return "Nothing works. No check passes.";
  return `${ranTests ? "The tests run" : "The checks run"}, with the commands from ${sourceOf(environment)}.`;
}

/** What is left to mend. Each line names the key, and `file`. */
export function adviceFor(finding: Finding, file: string, hasModel: boolean): string[] {
  const { works, checks, ranTests, inconclusive, isForModel, searchFailure } = finding;
  const set = (key: string): string => `\`${key}\` in ${file}`;
  if (works) {
    const timedOut = checks.filter(({ status }) => status === "timed_out").map(({ command }) => command);
    return [
      ...inconclusive.map((command) =>
        timedOut.includes(command)
          ? `${quoted(command)} runs out of time. Raise ${set("check_timeout_minutes")}.`
          : `Nothing can be concluded from ${quoted(command)}. Mend it, or leave it out of ${set("checks")}.`,
      ),
      ...(ranTests || checks.length === 0
        ? []
        : [`No check ran a test, so pull requests will say "not verified". Add one to ${set("checks")}.`]),
    ];
  }
  return [
    ...(searchFailure ? [`A model was asked, and found no way. ${searchFailure}`] : []),
    `${fixFor(finding, set)} Then run this again.`,
    ...(isForModel && !hasModel ? ["With a model set, init would ask it to find them."] : []),
  ];
}

function fixFor({ environment, checks, failed }: Finding, set: (key: string) => string): string {
  if (!failed) return `Name the commands that test the repository under ${set("checks")}.`;
  if (failed.timedOut) return `It runs out of time. Raise ${set("check_timeout_minutes")}.`;
  if (failed.command === environment.toolchain)
    return "Pin a version that can be installed, in the workflow or a version file.";
  if (checks.length > 0)
    return `Mend ${set("checks")}, or give the command what it lacks with \`setup\`, \`env\` or \`services\`.`;
  const login = wantsLogin(failed.output)
    ? "A registry wants a login: pass its token with --secret NAME. Or set"
    : "Set";
  return `${login} ${set("setup")} to a command that installs the dependencies.`;
}
