import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { KerfError } from "../contract/errors.ts";
import { MIB } from "../contract/limits.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { runProcess } from "../ffmpeg/process.ts";
import { localFile, type MediaFile, readAt } from "../io/media-file.ts";
import { unreadable } from "./sniff.ts";

const MAX_SVG_BYTES = 20 * MIB;
const MAX_RENDER_SECONDS = 60;

/**
 * Draws an SVG into a PNG, whose longer side is `longSide` or else the SVG's own. The drawing is done by a process of
 * its own, so that it can be stopped.
 */
export async function renderSvg(
  { tools, folder, signal }: Workspace,
  file: MediaFile,
  longSide = 0,
): Promise<MediaFile> {
  const bytes = await readAt(file, 0, MAX_SVG_BYTES + 1);
  if (bytes.length > MAX_SVG_BYTES) throw new KerfError("VIDEO_007", "An SVG image may be at most 20 MiB.");
  const name = join(folder, randomUUID());
  await writeFile(`${name}.svg`, bytes);
  const timeout = AbortSignal.timeout(MAX_RENDER_SECONDS * 1000);
  const args = [tools.svgRenderer, `${name}.svg`, `${name}.png`, tools.fontPath, `${longSide}`];
  const { ok, log } = await runProcess(process.execPath, args, { signal: AbortSignal.any([signal, timeout]) }).catch(
    (error: unknown) => {
      throw timeout.aborted ? unreadable(`is an SVG image that takes over ${MAX_RENDER_SECONDS} s to draw.`) : error;
    },
  );
  if (!ok) throw unreadable(`is an SVG image that cannot be drawn: ${log.trim().split("\n")[0]?.slice(0, 200)}.`);
  return localFile(`${name}.png`);
}
