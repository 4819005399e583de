import { asNumber } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { MASTER_PLAYLIST } from "../../contract/protocol/protocol.ts";
import { MPD, type Rendition, TS_START_SECONDS } from "../../package/layout.ts";
import { steadyChunks } from "../chunks.ts";
import { toWebVtt } from "../cues.ts";
import { durationOf, type Edit } from "../edit.ts";
import { encodeRungs, feedingArguments, type Ladder, planLadder, type Rung } from "../ladder.ts";
import { pictureWarnings } from "../normalize.ts";
import type { PlanContext } from "../planner.ts";
import { type Command, joinedInput, newCommand, newRecipe, type Recipe } from "../recipe.ts";
import { audioShape, encodeAudio } from "../render-audio.ts";

type Package = OperationOf<"package">;
type Track = { rendition: Rendition; args: string[] };

const AUDIO_BITS_PER_CHANNEL = 64_000;
const TRACK_COST = 0.3;
const JOIN_COST = 1 / 30;

/** FFmpeg only cuts the segments and lists them. The playlists that players read are written from that list. */
function segmenter({ segment_type }: Package, name: string, seconds: number): string[] {
  // Each output's encoder has a delay of its own. An offset or an edit list keeps picture and sound together.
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

/** `pictures` are the options that give each rung its stream. */
function tracksOf(command: Command, edit: Edit, ladder: Ladder, pictures: string[][]): Track[] {
  const { operation, rungs, segmentFrames, rate } = ladder;
  const segmentSeconds = segmentFrames / asNumber(rate);
  const tracks: Track[] = rungs.map(({ name, size, encoding: { codec, maxBitrate = 0 } }, index) => ({
    rendition: { name, codec, size, estimatedBitrate: maxBitrate },
    // Shorter than the distance between keyframes, so that every one starts a segment.
    args: [
      ...(pictures[index] ?? []),
      ...(codec === "h265" ? ["-tag:v", "hvc1"] : []),
      ...segmenter(operation, name, segmentSeconds / 2),
    ],
  }));
  if (edit.sounds.length === 0) return tracks;
  const channels = operation.channels ?? Math.min(2, audioShape(edit.sounds, { codec: "aac" }).channels);
  const { audio_bitrate: bitrate = channels * AUDIO_BITS_PER_CHANNEL, sample_rate: sampleRate = 48000 } = operation;
  const audio = encodeAudio(command, edit.sounds, { codec: "aac", channels, bitrate, sampleRate });
  command.recipe.stages.push(audio.before);
  const rendition = { name: "audio", codec: "aac", channels, sampleRate, estimatedBitrate: bitrate };
  return [...tracks, { rendition, args: [...audio.args, ...segmenter(operation, "audio", segmentSeconds)] }];
}

/** Adds each subtitle track's WebVTT to the recipe's files. */
function subtitlesOf(recipe: Recipe, edit: Edit, { segment_type }: Package) {
  const clock = `X-TIMESTAMP-MAP=MPEGTS:${segment_type === "ts" ? TS_START_SECONDS * 90_000 : 0},LOCAL:00:00:00.000`;
  const tracks = edit.subtitles
    .map(({ language, cues }, index) => ({ name: `text${index}`, language, cues: cues() }))
    .filter(({ cues }) => cues.length > 0);
  for (const { name, cues } of tracks) recipe.files[`${name}.vtt`] = toWebVtt(cues, clock);
  return tracks.map(({ name, language }) => ({ name, language }));
}

/** Cuts rungs that were encoded in chunks into the same segments, and encodes the sound. */
export function packageOfChunks(
  edit: Edit,
  ladder: Ladder,
  chunksOf: (rung: Rung) => { name: string; seconds: number }[],
): Recipe {
  const recipe = newRecipe();
  const command = newCommand(recipe);
  const pictures = ladder.rungs.map((rung) => [
    "-map",
    `${command.input(joinedInput(recipe, chunksOf(rung)))}:v`,
    "-c:v",
    "copy",
  ]);
  const args = tracksOf(command, edit, ladder, pictures).flatMap((track) => track.args);
  recipe.stages.push([command.run(args, durationOf(edit), durationOf(edit) * JOIN_COST)]);
  subtitlesOf(recipe, edit, ladder.operation);
  return recipe;
}

export function planPackage(operation: Package, source: Edit, { survey: { cores } }: PlanContext): Recipe {
  const recipe = newRecipe();
  const command = newCommand(recipe);
  const { edit, ladder } = planLadder(operation, source, cores);
  const { rate, segmentFrames } = ladder;
  const seconds = durationOf(edit);
  recipe.warnings.push(...pictureWarnings(edit.clips), ...edit.warnings);
  const tracks = tracksOf(
    command,
    edit,
    ladder,
    edit.picture ? encodeRungs(command, edit, ladder, steadyChunks(edit, rate), "whole") : [],
  );
  const run = command.run(
    tracks.flatMap((track) => track.args),
    seconds,
    seconds * tracks.length * TRACK_COST,
  );
  recipe.stages.push([{ ...run, args: [...feedingArguments(edit, ladder), ...run.args] }]);
  if (edit.picture) recipe.divisible = { edit, ladder };

  const isDash = operation.format === "dash";
  recipe.outputs.push({
    type: isDash ? "dash" : "hls",
    transformed: false,
    entry: isDash ? MPD : MASTER_PLAYLIST,
    dashEntry: operation.format === "both" ? MPD : undefined,
    nameSuffix: isDash ? ".mpd" : ".m3u8",
    expected: { picture: null },
    layout: {
      renditions: tracks.map((track) => track.rendition),
      subtitles: subtitlesOf(recipe, edit, operation),
      seconds,
      segmentSeconds: segmentFrames / asNumber(rate),
      frameRate: rate,
      segmentType: operation.segment_type,
      singleFile: operation.single_file,
      iframes: operation.iframe_playlist,
      dash: operation.format !== "hls",
    },
  });
  return recipe;
}
