import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import type { Edit } from "../plan/edit.ts";
import type { PlannedOutput } from "../plan/recipe.ts";
import { renderWith } from "../plan/render.ts";
import { untouchedAudio } from "../plan/render-audio.ts";
import { type Result, type Studio, streamResult, writeResult } from "../run/write-result.ts";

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
export async function keepSource(studio: Studio, edit: Edit, maxBytes: number): Promise<Result | null> {
  const copy: Edit = { ...edit, video: {}, audio: { ...edit.audio, compact: false }, forBrowsers: false };
  const recipe = renderWith(copy, null);
  const [output] = recipe.outputs;
  if (output?.method !== "copied") return null;
  const made = await writeResult(studio, recipe).catch(keepKerfError);
  if (made instanceof KerfError) return null;
  if (made.sizeBytes <= maxBytes) return made;
  if (!isWholeSource(edit, output)) return null;

  // FFmpeg's index and tags can take more room than the source's did.
  const { url, info } = edit.primary;
  const stored = await streamResult(studio, output.entry, 1, async (write) => {
    const [response] = (await once(get(url, { signal: studio.signal }), "response")) as [IncomingMessage];
    let position = 0;
    for await (const bytes of response) {
      await write(position, bytes);
      position += bytes.length;
    }
  });
  const audio = info.audio ? { codec: info.audio.codec, seconds: info.audio.endSeconds } : undefined;
  const expected = { ...output.expected, audio, subtitleTracks: edit.subtitles.length };
  return { ...stored, outputs: [{ ...output, expected }], warnings: [] };
}
