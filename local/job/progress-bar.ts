import { dollars } from "../../shared/report/cost.ts";
import { totalUsd } from "../../shared/run/spend.ts";
import { oneLine, shorten } from "../../shared/text/characters.ts";

const BAR_WIDTH = 24;
const CLEAR_LINE = "\r\u001B[2K";

export interface Screen {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** One piece of a batch that has ended. */
export interface Ended {
  readonly name: string;
  readonly status: string;
  /** Null when a model has no known price. */
  readonly costUsd?: number | null;
  readonly seconds?: number;
  readonly reason: string | null;
}

export interface ProgressBar {
  add(ended: Ended): void;
  /** A line that does not move the bar. */
  note(line: string): void;
  /** What is under way, shown beside the bar. */
  doing(text: string): void;
  close(): void;
}

function clock(ms: number): string {
  const seconds = Math.round(ms / 1000);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

/** A line for each piece that ends. On a terminal, a bar stays below the lines. */
export function startProgressBar(
  screen: Screen,
  total: number,
  kept: readonly Ended[],
  { showsCost = true }: { readonly showsCost?: boolean } = {},
): ProgressBar {
  const done = [...kept];
  const started = Date.now();
  let underWay = "";
  const show = (text: string): void => void (screen.isTTY && screen.write(CLEAR_LINE + text));

  function draw(): void {
    const [elapsed, fresh] = [Date.now() - started, done.length - kept.length];
    const bar = "#".repeat(Math.floor((BAR_WIDTH * done.length) / (total || 1))).padEnd(BAR_WIDTH, "-");
    const left = fresh > 0 ? `, about ${clock((elapsed / fresh) * (total - done.length))} left` : "";
    const parts = [
      `[${bar}] ${done.length}/${total}`,
      showsCost && dollars(totalUsd(done)),
      clock(elapsed) + left,
    ];
    const line = [...parts, underWay].filter(Boolean).join("  ");
    // A line that wraps could not be drawn over.
    show(line.slice(0, (screen.columns || 80) - 1));
  }

  function note(line: string): void {
    show("");
    screen.write(`${shorten(oneLine(line).trim(), 200)}\n`);
    draw();
  }

  draw();
  const timer = setInterval(draw, 1000).unref();
  return {
    note,
    add(ended) {
      const { name, status, costUsd, seconds, reason } = ended;
      const facts = [
        status,
        costUsd !== undefined && dollars(costUsd),
        seconds !== undefined && `${seconds} s`,
      ];
      note(`${done.push(ended)}/${total} ${name}: ${facts.filter(Boolean).join(", ")}. ${reason ?? ""}`);
    },
    doing(text) {
      underWay = oneLine(text);
      draw();
    },
    close() {
      clearInterval(timer);
      show("");
    },
  };
}
