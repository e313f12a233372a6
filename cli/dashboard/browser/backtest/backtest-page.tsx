import type { VNode } from "preact";
import * as z from "zod";
import { type Comparison, type Report, reportSchema } from "../../../../local/backtest/report-schema.ts";
import { shellQuote } from "../../../../shared/text/shell-quote.ts";
import { overrideCommands } from "../../../backtest/words.ts";
import { ago } from "../format.ts";
import { Card, Empty, Loaded, Verbatim } from "../parts.tsx";
import { useResource } from "../use-resource.ts";
import { CaseTable } from "./case-table.tsx";
import { SettingsChart } from "./settings-chart.tsx";

const REFRESH_MS = 5000;
const reportsSchema = z.array(reportSchema);

function Verdict({ summary, config, modelOverride }: Comparison): VNode {
  return (
    <Card title="Best for the money">
      <p>{summary}</p>
      {config && <Verbatim text={`# .github/pullsmith.yml\n${config}`} />}
      {modelOverride && <Verbatim text={overrideCommands(shellQuote(modelOverride))} />}
    </Card>
  );
}

function ReportView({ report }: { readonly report: Report }): VNode {
  const { repository, head, at, settings, comparison, caveats, stopped } = report;
  return (
    <>
      {stopped && (
        <p class="notice warn">
          The backtest of {repository} is not finished. {stopped}
        </p>
      )}
      <Card title={repository} note={`at ${head.slice(0, 10)}, ${ago(at)}`}>
        <SettingsChart settings={settings} best={comparison?.best ?? null} />
        {caveats.map((caveat) => (
          <p key={caveat} class="muted">
            {caveat}
          </p>
        ))}
      </Card>
      {comparison && <Verdict {...comparison} />}
      <CaseTable settings={settings} />
    </>
  );
}

function Reports({ reports }: { readonly reports: readonly Report[] }): VNode {
  return (
    <>
      {reports.length === 0 && (
        <Empty title="No backtest is kept here">
          <code>pullsmith backtest</code> works a repository's past fixes again on your machine, and its state
          folder's dashboard shows the result.
        </Empty>
      )}
      {reports.map((report) => (
        <ReportView key={`${report.repository} ${report.head}`} report={report} />
      ))}
    </>
  );
}

export function BacktestPage(): VNode {
  const resource = useResource("backtests", reportsSchema, REFRESH_MS);
  return (
    <main>
      <h1>Backtest</h1>
      <Loaded from={resource}>{(reports) => <Reports reports={reports} />}</Loaded>
    </main>
  );
}
