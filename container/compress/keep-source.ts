import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { type JobContext, planFileOf } from "../execute/context.ts";
import { type Result, streamResult, writeResult } from "../execute/write-result.ts";
import type { PlannedOutput } from "../plan/command/ffmpeg-plan.ts";
import type { Edit } from "../plan/edit/edit.ts";
import { untouchedAudio } from "../plan/render/audio.ts";

/** Whether the source file itself has the container and the streams that were asked for. */
function isWholeSource(edit: Edit, output: PlannedOutput): boolean {
  const { info, url } = edit.primary;
  const ownSubtitles = info.streams.filter(({ type }) => type === "text_subtitles").length;
  return (
    url.startsWith("http:") &&
    output.nameSuffix === `.${info.format}` &&
    !edit.clips.some((clip) => clip.packets) &&
    untouchedAudio(edit.audioClips) === info.audio &&
    edit.audioClips.every(({ source }) => source === edit.primary) &&
    edit.subtitles.length === ownSubtitles &&
    (!info.hasLocation || edit.keepMetadata)
  );
}

/** Copies the source's streams into the result. Returns null if the edit changes them, or if they exceed `maxBytes`. */
export async function keepSource(context: JobContext, edit: Edit, maxBytes: number): Promise<Result | null> {
  const copy: Edit = { ...edit, video: {}, audio: { ...edit.audio, compact: false }, forBrowsers: false };
  const plan = await planFileOf(context, copy);
  const [output] = plan.outputs;
  if (output?.method !== "copied") return null;
  const result = await writeResult(context, plan).catch(keepKerfError);
  if (result instanceof KerfError) return null;
  if (result.sizeBytes <= maxBytes) return result;
  if (!isWholeSource(edit, output)) return null;

  // FFmpeg's index and tags made the remuxed file too large, so the source's own bytes become the result.
  const { url, info } = edit.primary;
  const stored = await streamResult(context, output.entry, 1, async (write) => {
    const [response] = (await once(get(url, { signal: context.signal }), "response")) as [IncomingMessage];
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
