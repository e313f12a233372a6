import { shellQuote } from "../../text/shell-quote.ts";

/** `postgres` with no arguments, which could not start as it stands. Variables may come before it. */
const BARE_POSTGRES = /^((?:\w+=\S+ +)*)postgres$/;
const POSTGRES_DATA = '"$HOME/.postgres"';

/**
 * Makes a cluster that trusts every login, with the user and database that Docker's image would make, and ends
 * once it takes queries. Debian keeps the programs off the PATH. Postgres refuses to run as root: a container
 * can hand over to another user, and a jail, which has only the one, can hide it in a user namespace.
 */
const START_POSTGRES = `
initdb=$(command -v initdb || ls -v /usr/lib/postgresql/*/bin/initdb 2>/dev/null | tail -1)
[ -n "$initdb" ] || { echo "PostgreSQL is not installed."; exit 1; }
bin=$(dirname "$(realpath "$initdb")") data=${POSTGRES_DATA} user=\${POSTGRES_USER:-postgres} as=
mkdir -p "$data"; cd "$data"; rm -f postmaster.pid
if [ "$(id -u)" = 0 ]; then
  as="setpriv --reuid 65534 --regid 65534 --clear-groups"
  if $as test -x "$HOME" 2>/dev/null; then chown -R 65534 .; else as="unshare -U"; fi
fi
if [ ! -e PG_VERSION ]; then
  $as "$bin/initdb" -D "$data" -U "$user" -A trust -E UTF8 -N
  name=\${POSTGRES_DB:-$user}
  [ "$name" = postgres ] || echo "CREATE DATABASE \\"$name\\"" | $as "$bin/postgres" --single -F -D "$data" postgres
fi
$as "$bin/pg_ctl" start -D "$data" -o "-F -h 127.0.0.1 -k ''"`;

/** Lines for `servicesScript` that start a bare `postgres`. Null for any other service. */
export function startBarePostgres(service: string, shell: string): string | null {
  const variables = BARE_POSTGRES.exec(service)?.[1];
  if (variables === undefined) return null;
  return `${variables}${shell} -ec ${shellQuote(START_POSTGRES)} >"$log" 2>&1 </dev/null || not_started postgres
services="$services $(head -1 ${POSTGRES_DATA}/postmaster.pid)"`;
}
