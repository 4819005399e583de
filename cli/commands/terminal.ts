import { styleText } from "node:util";
import { formatClock } from "../../worker/schemas/format.ts";

const BAR_WIDTH = 20;
const FRAME_MS = 100;
/** Without a terminal, a long stage says how far it is this often. */
const PLAIN_MS = 15_000;
/** An estimate from less than this is noise. */
const ESTIMATE_AFTER = { ms: 1500, share: 0.02 };

export type Meter = { set(stage: string, share: number): void; end(): void };
export type Terminal = ReturnType<typeof createTerminal>;
type Line = { label: string; stage: string; share: number; from: { ms: number; share: number }; saidMs: number };

/** Names and messages may hold control characters, which a terminal would obey. */
export const printable = (text: string) => text.replace(/[^\P{Cc}\n]/gu, "\ufffd");

function timeLeft({ share, from }: Line): string {
  const [ms, gained] = [Date.now() - from.ms, share - from.share];
  if (ms < ESTIMATE_AFTER.ms || gained < ESTIMATE_AFTER.share || share >= 1) return "";
  return `${formatClock(((1 - share) * ms) / gained / 1000)} left`;
}

const percentOf = ({ share }: Line) => `${Math.floor(share * 100)}%`;

function barOf(line: Line): string {
  const filled = Math.round(line.share * BAR_WIDTH);
  const bar =
    styleText("cyan", "━".repeat(filled), { stream: process.stderr }) +
    styleText("dim", "─".repeat(BAR_WIDTH - filled), { stream: process.stderr });
  return `${bar} ${percentOf(line).padStart(4)} ${timeLeft(line).padStart(12)}  ${line.stage.padEnd(11)} ${line.label}`;
}

/** Results go to standard output, and all else to standard error: as bars on a terminal, and otherwise as lines. */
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
  const timer = isLive ? setInterval(draw, FRAME_MS).unref() : undefined;

  function write(stream: NodeJS.WriteStream, text: string): void {
    erase();
    stream.write(`${text}\n`);
  }
  const note = (text: string) => write(process.stderr, printable(text));

  return {
    note,
    /** For people. With --json it is left out. */
    say: (text: string) => void (isJson || write(process.stdout, printable(text))),
    /** The command's whole answer: `value` with --json, and otherwise `text`. */
    answer(value: unknown, text?: string): void {
      if (isJson) write(process.stdout, JSON.stringify(value, null, 2));
      else if (text) write(process.stdout, printable(text));
    },
    meter(label: string): Meter {
      const line: Line = {
        label: printable(label).replaceAll("\n", " "),
        stage: "",
        share: 0,
        from: { ms: 0, share: 0 },
        saidMs: Date.now(),
      };
      lines.add(line);
      return {
        set(stage, share) {
          const isNew = stage !== line.stage;
          Object.assign(line, { stage, share: Math.min(1, share), ...(isNew && { from: { ms: Date.now(), share } }) });
          if (isLive || Date.now() - line.saidMs < PLAIN_MS) return;
          line.saidMs = Date.now();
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
