import { asNumber } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { MASTER_PLAYLIST } from "../../contract/protocol/protocol.ts";
import { MPD, type Rendition, TS_START_SECONDS } from "../../package/layout.ts";
import { toWebVtt } from "../../subtitles/write.ts";
import {
  type Command,
  type FfmpegPlan,
  joinedInput,
  newCommand,
  newPlan,
  type TrackOrigin,
} from "../command/ffmpeg-plan.ts";
import { originOf } from "../edit/audio-tracks.ts";
import { audioClipsOf, durationOf, type Edit, readSubtitles } from "../edit/edit.ts";
import type { Planning } from "../edit/needs.ts";
import { audioShape, encodeAudio, stagesBefore } from "../render/audio.ts";
import { constantRateChunks } from "../render/chunks.ts";
import {
  decoderThreadArguments,
  encodeRenditions,
  type Ladder,
  planLadder,
  type VideoRendition,
} from "../render/ladder.ts";
import { audioTagsOf } from "../render/metadata.ts";
import { videoWarnings } from "../render/normalize.ts";
import { videoOriginOf } from "../render/side-data.ts";
import type { StepPlan } from "../render/step-plan.ts";
import type { PlanContext } from "./planner.ts";

type Package = OperationOf<"package">;
type Track = { rendition: Rendition; args: string[] };

const AUDIO_BITS_PER_CHANNEL = 64_000;
const TRACK_COST = 0.3;
const JOIN_COST = 1 / 30;

/** FFmpeg only cuts the segments and lists them. The playlists that players read are written from that list. */
function segmenter({ segment_type }: Package, name: string, seconds: number): string[] {
  // Each output's codec has a different delay. A timestamp offset or an edit list keeps video and audio in sync.
  const clock =
    segment_type === "ts"
      ? ["-muxdelay", "0", "-output_ts_offset", `${TS_START_SECONDS}`]
      : [
          "-hls_segment_type",
          "fmp4",
          "-hls_fmp4_init_filename",
          `${name}-init.mp4`,
          "-hls_segment_options",
          "movflags=+skip_sidx",
        ];
  return [
    ...["-map_metadata", "-1", "-map_chapters", "-1", "-avoid_negative_ts", "disabled", "-f", "hls", ...clock],
    ...["-hls_time", seconds.toFixed(6), "-hls_list_size", "0", "-hls_playlist_type", "event"],
    ...["-hls_segment_filename", `${name}-%d.${segment_type === "ts" ? "ts" : "m4s"}`, `${name}.list`],
  ];
}

const captionsOf = ({ clips }: Edit) => [...new Set(clips.flatMap(({ source }) => source?.info.video?.captions ?? []))];

/** `videoArgs` has, for each video rendition, the output options that produce its stream. */
function tracksOf(command: Command, edit: Edit, ladder: Ladder, videoArgs: string[][]): Track[] {
  const { operation, renditions, segmentFrames, rate } = ladder;
  const segmentSeconds = segmentFrames / asNumber(rate);
  const tracks: Track[] = renditions.map(({ name, size, encoding: { codec, maxBitrate = 0 } }, index) => ({
    rendition: { name, codec, size, estimatedBitrate: maxBitrate, captions: codec === "av1" ? [] : captionsOf(edit) },
    // The segment time is shorter than the keyframe interval, so that every keyframe starts a segment.
    args: [
      ...(videoArgs[index] ?? []),
      ...(codec === "h265" ? ["-tag:v", "hvc1"] : []),
      ...segmenter(operation, name, segmentSeconds / 2),
    ],
  }));
  const channels = operation.channels ?? Math.min(2, audioShape(audioClipsOf(edit), { codec: "aac" }).channels);
  const { audio_bitrate: bitrate = channels * AUDIO_BITS_PER_CHANNEL, sample_rate: sampleRate = 48000 } = operation;
  const audio = edit.audioTracks.map((track) =>
    encodeAudio(command, track, { codec: "aac", channels, bitrate, sampleRate }),
  );
  command.plan.stages.push(...stagesBefore(audio));
  const audioTracks = audioTagsOf(edit.audioTracks).map((tags, index): Track => {
    const name = index === 0 ? "audio" : `audio${index}`;
    return {
      rendition: { name, codec: "aac", channels, sampleRate, estimatedBitrate: bitrate, tags },
      args: [...(audio[index]?.args ?? []), ...segmenter(operation, name, segmentSeconds)],
    };
  });
  return [...tracks, ...audioTracks];
}

/** Adds each subtitle track to the plan's files, as WebVTT. */
function* addSubtitles(
  plan: FfmpegPlan,
  edit: Edit,
  { segment_type }: Package,
): Planning<(TrackOrigin & { name: string })[]> {
  const clock = `X-TIMESTAMP-MAP=MPEGTS:${segment_type === "ts" ? TS_START_SECONDS * 90_000 : 0},LOCAL:00:00:00.000`;
  const tracks = (yield* readSubtitles(edit)).map((track) => ({ ...track, name: `text${track.index}` }));
  for (const { name, cues } of tracks) plan.files[`${name}.vtt`] = toWebVtt(cues, clock);
  return tracks.map(({ name, tags, from }) => ({ name, tags, from }));
}

/** Plans the run that segments renditions which were encoded in chunks. The same run encodes the audio. */
export function* packageOfChunks(
  edit: Edit,
  ladder: Ladder,
  chunksOf: (rendition: VideoRendition) => { name: string; seconds: number }[],
): Planning<FfmpegPlan> {
  const plan = newPlan();
  const command = newCommand(plan);
  const videoArgs = ladder.renditions.map((rendition) => [
    "-map",
    `${command.input(joinedInput(plan, chunksOf(rendition)))}:v`,
    "-c:v",
    "copy",
  ]);
  const args = tracksOf(command, edit, ladder, videoArgs).flatMap((track) => track.args);
  plan.stages.push([command.run(args, durationOf(edit), durationOf(edit) * JOIN_COST)]);
  yield* addSubtitles(plan, edit, ladder.operation);
  return plan;
}

export function* planPackage(operation: Package, source: Edit, { cores }: PlanContext): Planning<StepPlan> {
  const plan: StepPlan = newPlan();
  const command = newCommand(plan);
  const { edit, ladder } = planLadder(operation, source, cores);
  const { rate, segmentFrames } = ladder;
  const seconds = durationOf(edit);
  plan.warnings.push(...videoWarnings(edit.clips), ...edit.warnings);
  const tracks = tracksOf(
    command,
    edit,
    ladder,
    edit.frameSize ? encodeRenditions(command, edit, ladder, constantRateChunks(edit, rate), "whole") : [],
  );
  const run = command.run(
    tracks.flatMap((track) => track.args),
    seconds,
    seconds * tracks.length * TRACK_COST,
  );
  plan.stages.push([{ ...run, args: [...decoderThreadArguments(edit, ladder), ...run.args] }]);
  if (edit.frameSize) plan.splittable = { edit, ladder };

  const subtitles = yield* addSubtitles(plan, edit, operation);
  const isDash = operation.format === "dash";
  plan.outputs.push({
    type: isDash ? "dash" : "hls",
    transformed: false,
    entry: isDash ? MPD : MASTER_PLAYLIST,
    dashEntry: operation.format === "both" ? MPD : undefined,
    nameSuffix: isDash ? ".mpd" : ".m3u8",
    expected: {
      frameSize: null,
      videoOrigin: videoOriginOf(edit),
      audio: edit.audioTracks.map((track) => ({ ...originOf(track), codec: "aac", seconds })),
      subtitles,
      chapters: edit.chapters,
      contents: edit.contents,
    },
    layout: {
      renditions: tracks.map((track) => track.rendition),
      subtitles,
      seconds,
      segmentSeconds: segmentFrames / asNumber(rate),
      frameRate: rate,
      segmentType: operation.segment_type,
      singleFile: operation.single_file,
      iframes: operation.iframe_playlist,
      dash: operation.format !== "hls",
    },
  });
  return plan;
}
