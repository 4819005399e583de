import { styleText } from "node:util";
import { formatClock } from "../../worker/schemas/format.ts";

const BAR_WIDTH = 20;
const REDRAW_MS = 100;
/** When standard error is not a terminal, progress is printed as a line this often. */
const PLAIN_PROGRESS_MS = 15_000;
/** The time left is estimated only after this much time and progress. An earlier estimate would be noise. */
const ESTIMATE_AFTER = { ms: 1500, fraction: 0.02 };

export type ProgressBar = { set(stage: string, fraction: number): void; end(): void };
export type Terminal = ReturnType<typeof createTerminal>;
type Line = {
  label: string;
  stage: string;
  fraction: number;
  from: { ms: number; fraction: number };
  printedMs: number;
};

/** Replaces control characters in names and messages, which a terminal would otherwise interpret. */
export const printable = (text: string) => text.replace(/[^\P{Cc}\n]/gu, "\ufffd");

function timeLeft({ fraction, from }: Line): string {
  const [ms, gained] = [Date.now() - from.ms, fraction - from.fraction];
  if (ms < ESTIMATE_AFTER.ms || gained < ESTIMATE_AFTER.fraction || fraction >= 1) return "";
  return `${formatClock(((1 - fraction) * ms) / gained / 1000)} left`;
}

const percentOf = ({ fraction }: Line) => `${Math.floor(fraction * 100)}%`;

function barOf(line: Line): string {
  const filled = Math.round(line.fraction * BAR_WIDTH);
  const bar =
    styleText("cyan", "━".repeat(filled), { stream: process.stderr }) +
    styleText("dim", "─".repeat(BAR_WIDTH - filled), { stream: process.stderr });
  return `${bar} ${percentOf(line).padStart(4)} ${timeLeft(line).padStart(12)}  ${line.stage.padEnd(11)} ${line.label}`;
}

/**
 * Results go to standard output, and everything else to standard error. Progress is drawn as bars on a terminal, and
 * printed as lines otherwise.
 */
export function createTerminal(isJson: boolean) {
  const isLive = process.stderr.isTTY && process.env.TERM !== "dumb";
  const lines = new Set<Line>();
  let drawn = 0;

  function erase(): void {
    if (drawn > 0) process.stderr.write(`\x1b[${drawn}F\x1b[J`);
    drawn = 0;
  }

  function draw(): void {
    const shown = [...lines].filter(({ stage }) => stage).slice(0, Math.max(1, (process.stderr.rows || 24) - 2));
    const up = drawn > 0 ? `\x1b[${drawn}F` : "";
    // With wrapping off, a long name takes one row whatever its width.
    if (up || shown.length > 0)
      process.stderr.write(`${up}\x1b[?7l${shown.map((line) => `${barOf(line)}\x1b[K\n`).join("")}\x1b[?7h\x1b[J`);
    drawn = shown.length;
  }
  const timer = isLive ? setInterval(draw, REDRAW_MS).unref() : undefined;

  function write(stream: NodeJS.WriteStream, text: string): void {
    erase();
    stream.write(`${text}\n`);
  }
  const note = (text: string) => write(process.stderr, printable(text));

  return {
    note,
    /** Prints a line for a human reader. Prints nothing with --json. */
    print: (text: string) => void (isJson || write(process.stdout, printable(text))),
    /** Prints the command's result: `value` with --json, and `text` otherwise. */
    result(value: unknown, text?: string): void {
      if (isJson) write(process.stdout, JSON.stringify(value, null, 2));
      else if (text) write(process.stdout, printable(text));
    },
    progressBar(label: string): ProgressBar {
      const line: Line = {
        label: printable(label).replaceAll("\n", " "),
        stage: "",
        fraction: 0,
        from: { ms: 0, fraction: 0 },
        printedMs: Date.now(),
      };
      lines.add(line);
      return {
        set(stage, fraction) {
          const isNew = stage !== line.stage;
          Object.assign(line, {
            stage,
            fraction: Math.min(1, fraction),
            ...(isNew && { from: { ms: Date.now(), fraction } }),
          });
          if (isLive || Date.now() - line.printedMs < PLAIN_PROGRESS_MS) return;
          line.printedMs = Date.now();
          note(`${line.label}: ${stage} ${percentOf(line)} ${timeLeft(line)}`.trim());
        },
        end: () => void lines.delete(line),
      };
    },
    close(): void {
      clearInterval(timer);
      erase();
    },
  };
}

export function table(rows: (string | number)[][]): string {
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => `${row[column]}`.length))) ?? [];
  return rows
    .map((row) =>
      row
        .map((cell, column) => `${cell}`.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}
