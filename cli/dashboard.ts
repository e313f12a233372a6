import { openPage } from "./dashboard/open-page.ts";
import { startDashboard } from "./dashboard/server/server.ts";
import { isOffline, type Target } from "./operator/open-deployment.ts";
import { withOperator } from "./operator/open-operator.ts";
import { printJson, printLine } from "./output.ts";
import { printProgress } from "./progress-output.ts";

export interface DashboardArguments extends Target {
  readonly port?: number;
  readonly open?: boolean;
  readonly json?: boolean;
}

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** The listeners stay: npm passes Ctrl+C on a second time, which must not cut the closing short. */
function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, () => resolve());
  });
}

export function dashboardCommand({ port, open, json, ...target }: DashboardArguments): Promise<number> {
  return withOperator(
    target,
    async (services) => {
      const dashboard = await startDashboard(services, port, { offline: isOffline(target) });
      const stopped = stopSignal();
      if (json) printJson({ url: dashboard.url });
      else printLine(dashboard.url);
      printProgress("The dashboard is at that link, which is also its key. Ctrl+C stops it.");
      const forgetPage = open ? openPage(dashboard.url) : undefined;
      await stopped;
      forgetPage?.();
      await dashboard.close();
      return 0;
    },
    { share: true },
  );
}
