import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { audioTracksOf } from "../contract/media.ts";
import { type JobContext, planFileOf } from "../execute/context.ts";
import { type Result, streamResult, writeResult } from "../execute/write-result.ts";
import { trackKey } from "../plan/command/contents.ts";
import type { PlannedOutput } from "../plan/command/ffmpeg-plan.ts";
import type { Edit } from "../plan/edit/edit.ts";
import { untouchedAudio } from "../plan/render/audio.ts";

/**
 * Whether the source file itself has the container and the tracks that were asked for, and nothing else. A data track
 * or cover art could hold a location.
 */
function isWholeSource(edit: Edit, { nameSuffix, expected }: PlannedOutput): boolean {
  const { primary } = edit;
  const { info, url } = primary;
  const planned = [expected.videoOrigin ?? [], expected.audio ?? [], expected.subtitles ?? []].flat();
  const own = info.streams
    .filter(({ index }) => index !== info.chapterStreamIndex)
    .map(({ index }) => trackKey(primary, index));
  return (
    url.startsWith("http:") &&
    nameSuffix === `.${info.format}` &&
    !info.unfinished &&
    (!edit.audio.codec || audioTracksOf(info).every(({ codec }, at) => codec === expected.audio?.[at]?.codec)) &&
    !edit.clips.some((clip) => clip.packets) &&
    `${edit.audioTracks.map((track) => untouchedAudio(track)?.index)}` ===
      `${audioTracksOf(info).map(({ index }) => index)}` &&
    `${planned.flatMap(({ from }) => from).sort()}` === `${own.sort()}` &&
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
  const { url, info, sizeBytes } = edit.primary;
  const stored = await streamResult(
    context,
    output.entry,
    { headBytes: 1, expectedBytes: sizeBytes },
    async (write) => {
      const [response] = (await once(get(url, { signal: context.signal }), "response")) as [IncomingMessage];
      let position = 0;
      for await (const bytes of response) {
        await write(position, bytes);
        position += bytes.length;
      }
    },
  );
  const own = audioTracksOf(info);
  const audio = output.expected.audio?.map((track, position) => ({
    ...track,
    codec: own[position]?.codec ?? track.codec,
  }));
  const expected = { ...output.expected, audio };
  return { ...stored, outputs: [{ ...output, expected }], warnings: [] };
}
