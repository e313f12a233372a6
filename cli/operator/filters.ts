import * as z from "zod";
import { InputError } from "../../shared/errors.ts";
import { STATES, type State, stateSchema } from "../../shared/run/lifecycle.ts";
import type { RepoRef } from "../../shared/run/run-id.ts";
import { findRepository, listRepositories } from "../../shared/store/repositories.ts";
import { findRuns } from "../../shared/store/run-queries.ts";
import type { Table } from "../../shared/store/table.ts";
import { firstFewInLine } from "../../shared/text/lists.ts";
import { suggestion } from "../../shared/text/nearest-spelling.ts";

const UNIT_MS: Readonly<Record<string, number>> = { m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const NAMES_SHOWN = 5;
const RUNS_SEARCHED = 200;

const momentSchema = z.iso.datetime({ offset: true }).regex(/^[12]/);

/** An option's date, time or age as an ISO time. One without a zone is UTC, like every time that is printed. */
export function readTime(option: string, text: string, now = Date.now()): string {
  const [, count, unit = ""] = /^(\d{1,4})([mhdw])$/.exec(text) ?? [];
  const unitMs = UNIT_MS[unit];
  if (unitMs) return new Date(now - Number(count) * unitMs).toISOString();

  const [, day, minute = "00:00", second = ":00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const moment = momentSchema.safeParse(`${day}T${minute}${second}${zone}`);
  if (moment.success) return new Date(moment.data).toISOString();
  throw new InputError(
    `${option} takes a date (2026-03-01), a time (2026-03-01T09:30Z) or an age (30m, 12h, 7d, 2w), not ${JSON.stringify(text)}.`,
  );
}

function readState(text: string): State {
  const state = stateSchema.safeParse(text);
  if (state.success) return state.data;
  throw new InputError(`There is no state ${JSON.stringify(text)}. ${suggestion(text, STATES)}`);
}

/** The two filters that can be checked before the store is opened. */
export function readStateAndSince({ state, since }: { readonly state?: string; readonly since?: string }): {
  state?: State;
  since?: string;
} {
  return {
    ...(state !== undefined && { state: readState(state) }),
    ...(since !== undefined && { since: readTime("--since", since) }),
  };
}

export function fullName({ owner, name }: RepoRef): string {
  return `${owner}/${name}`;
}

export async function repositoryNamed(table: Table, name: string): Promise<RepoRef> {
  const repo = /^[\w.-]{1,100}\/[\w.-]{1,100}$/.test(name) ? await findRepository(table, name) : null;
  if (repo) return repo;
  // A name is remembered when a run first plans, and this repository's runs may all be waiting.
  for await (const run of findRuns(table, { limit: RUNS_SEARCHED })) {
    if (fullName(run.repo).toLowerCase() === name.toLowerCase()) return run.repo;
  }
  throw new InputError(
    `No run has started on ${JSON.stringify(name)}. ${chooseAmong(await listRepositories(table))}`,
  );
}

export async function repoIdOf(table: Table, name: string | undefined): Promise<number | undefined> {
  return name === undefined ? undefined : (await repositoryNamed(table, name)).id;
}

export function chooseAmong(known: readonly RepoRef[]): string {
  if (known.length === 0) return "No repository is known yet, so leave out --repo.";
  return `Give --repo OWNER/NAME. Known: ${firstFewInLine(known.map(fullName), NAMES_SHOWN)}.`;
}
