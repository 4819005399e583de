import { once } from "node:events";
import { createWriteStream } from "node:fs";
import { get, type IncomingMessage } from "node:http";
import { pipeline } from "node:stream/promises";
import { KerfError } from "../contract/errors.ts";
import type { Edit } from "../plan/edit.ts";
import type { PlannedOutput } from "../plan/recipe.ts";
import { renderWith } from "../plan/render.ts";
import { untouchedAudio } from "../plan/render-audio.ts";
import type { Workshop } from "../quality/measure.ts";
import { keepKerfError } from "../run/survey.ts";
import { type Attempt, attempt } from "./attempt.ts";

/** Whether the source's own bytes are what was asked for, but for being smaller. */
function isWholeSource(edit: Edit, output: PlannedOutput): boolean {
  const { info, url } = edit.primary;
  const ownSubtitles = info.streams.filter(({ type }) => type === "text_subtitles").length;
  return (
    url.startsWith("http:") &&
    output.nameSuffix === `.${info.format}` &&
    !edit.clips.some((clip) => clip.packets) &&
    untouchedAudio(edit.sounds) === info.audio &&
    edit.sounds.every(({ source }) => source === edit.primary) &&
    edit.subtitles.length === ownSubtitles &&
    (!info.hasLocation || edit.keepMetadata)
  );
}

/** The source's streams in a file no larger than `maxBytes`, or null if the edit changes them or they do not fit. */
export async function keepSource(workshop: Workshop, edit: Edit, maxBytes: number): Promise<Attempt | null> {
  const copy: Edit = { ...edit, video: {}, audio: { ...edit.audio, compact: false }, forBrowsers: false };
  const [output] = renderWith(copy, null).outputs;
  if (output?.method !== "copied") return null;
  const made = await attempt(workshop, copy).catch(keepKerfError);
  if (made instanceof KerfError) return null;
  if (made.sizeBytes <= maxBytes) return made;
  if (!isWholeSource(edit, output)) return null;

  // FFmpeg's index and tags can take more room than the source's did.
  const { url, sizeBytes, info } = edit.primary;
  const [response] = (await once(get(url, { signal: workshop.signal }), "response")) as [IncomingMessage];
  await pipeline(response, createWriteStream(made.path));
  const audio = info.audio ? { codec: info.audio.codec, seconds: info.audio.endSeconds } : undefined;
  const expected = { ...output.expected, audio, subtitleTracks: edit.subtitles.length };
  return { path: made.path, sizeBytes, outputs: [{ ...output, expected }], warnings: [] };
}
