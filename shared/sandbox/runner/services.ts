import { shellQuote } from "../../text/shell-quote.ts";
import { startBarePostgres } from "./postgres.ts";

const START_SECONDS = 30;

/**
 * Shell lines that start the services, and stop them when the script ends. Each jail has a loopback of its
 * own, so they start with every command; their files last from one command to the next. A service counts as
 * started once it listens on a port, or has put itself in the background and exited with 0.
 */
export function servicesScript(services: readonly string[], shell: string): string {
  if (services.length === 0) return "";
  const starts = services.map(
    (service) => startBarePostgres(service, shell) ?? `start_service ${shellQuote(service)}`,
  );
  return `
log="$TMPDIR/service.log"
not_started() {
  echo "The service \\"$1\\" did not start. Mend it under 'services' in the Pullsmith config."; cat "$log"; exit 127
}
listeners() { cat /proc/net/tcp /proc/net/tcp6 2>/dev/null | grep -c ' 0A ' || true; }
start_service() {
  before=$(listeners) waited=0
  ${shell} -c "$1" >"$log" 2>&1 </dev/null &
  pid=$! services="$services $!"
  [ -e /proc/net/tcp ] || { sleep 2; return; }
  while [ "$(listeners)" -le "$before" ] && [ $waited -lt ${START_SECONDS * 20} ]; do
    if ! kill -0 $pid 2>/dev/null; then
      wait $pid && { sleep 1; return; }
      not_started "$1"
    fi
    sleep 0.05; waited=$((waited + 1))
  done
}
stop_services() {
  kill $services 2>/dev/null || return 0
  waited=0
  while kill -0 $services 2>/dev/null && [ $waited -lt 100 ]; do sleep 0.05; waited=$((waited + 1)); done
}
trap stop_services EXIT
${starts.join("\n")}`;
}
