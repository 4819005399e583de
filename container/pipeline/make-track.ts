import { type Report, TRACK_FOLDER, type WorkOf } from "../contract/protocol/protocol.ts";
import { subtitleName } from "../contract/stream/stream.ts";
import { resolveNeeds } from "../execute/analysis.ts";
import type { JobContext } from "../execute/context.ts";
import { timestampMap } from "../package/layout.ts";
import type { Source } from "../plan/command/input.ts";
import { durationOf, type Edit } from "../plan/edit/edit.ts";
import { spokenWords } from "../plan/edit/spoken-words.ts";
import { readSubtitleFile } from "../plan/operations/subtitles.ts";
import { planAudioTrack } from "../plan/plan-track.ts";
import { bitrateCeilingOf } from "../plan/render/stream-layout.ts";
import { initialize } from "../stream/announce.ts";
import { encodeSegments } from "../stream/encode-segments.ts";
import { lineWidthFor, timedLineCues } from "../subtitles/captions.ts";
import type { Cue } from "../subtitles/cue.ts";
import { toWebVtt } from "../subtitles/write.ts";

// Makes a track that is added to a published video. No frame of the video is read.

const storeCues = ({ gateway }: JobContext, cues: Cue[]) =>
  gateway.store(TRACK_FOLDER, `${subtitleName(0)}.vtt`, toWebVtt(cues, timestampMap()));

/** Cues after the video's end are kept, because a longer video may replace it. */
export async function makeSubtitleTrack(context: JobContext, source: Source, encoding?: string): Promise<Report> {
  const { cues, warnings } = await resolveNeeds(context, readSubtitleFile(source, encoding));
  await storeCues(context, cues);
  return { outcome: "track_made", warnings };
}

export async function makeCaptions(context: JobContext, edit: Edit, asked: string | undefined): Promise<Report> {
  const { words, language, isCorrected, warnings } = await resolveNeeds(context, spokenWords(edit, asked));
  if (words.length > 0) await storeCues(context, timedLineCues(words, lineWidthFor(edit.frameSize), durationOf(edit)));
  return { outcome: "track_made", captions: { language, isCorrected, isEmpty: words.length === 0 }, warnings };
}

export async function makeAudioTrack(
  context: JobContext,
  source: Source,
  work: WorkOf<"audio_track">,
): Promise<Report> {
  const { edit, planned, rendition } = planAudioTrack(source, work);
  const client = {
    store: (name: string, content: Buffer | string) => context.gateway.store(TRACK_FOLDER, name, content),
  };
  const stream = await initialize(context, client, edit, planned);
  const whole = { names: [rendition.name], from: 0, to: stream.segmentFrames.length, advance() {} };
  await encodeSegments({ ...context, isBackground: true }, { client, streamed: edit, stream }, whole);
  const audio = { stream, peakBitrate: bitrateCeilingOf(edit, stream, rendition) };
  return { outcome: "track_made", audio, warnings: edit.warnings };
}
