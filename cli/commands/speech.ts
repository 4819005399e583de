import { dirname } from "node:path";
import { formatClock } from "../../worker/schemas/format.ts";
import { processFile } from "./process.ts";
import type { GlobalOptions, Session } from "./session.ts";
import { table } from "./terminal.ts";

type Options = GlobalOptions & { language?: string; track?: number; output?: string };

/** The results go beside the file, where players look for subtitles. */
export function transcribe(file: string, { language, track, output = `${dirname(file)}/`, ...common }: Options) {
  const operations = JSON.stringify({ type: "transcribe", language, audio_tracks: track });
  return processFile(file, { ...common, operations, output });
}

export async function search({ kerf, terminal }: Session, words: string[], limit: number): Promise<void> {
  const { data } = await kerf.search({ q: words.join(" "), limit });
  const rows = data.map(({ file_id, start, text }) => [file_id, formatClock(Math.floor(start)), text]);
  terminal.result(data, rows.length > 0 ? table([["FILE", "AT", "TEXT"], ...rows]) : "No transcript has those words.");
}
