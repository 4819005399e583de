import { atResolution, evenSize, type Size, sameSize } from "../../contract/geometry.ts";
import type { Ratio } from "../../contract/media.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { MASTER_PLAYLIST } from "../../contract/protocol.ts";
import { MPD, type Rendition, TS_START_SECONDS } from "../../package/layout.ts";
import { toWebVtt } from "../cues.ts";
import { durationOf, type Edit } from "../edit.ts";
import { framesAtRate, steadyParts, timingArguments } from "../encode-clip.ts";
import { asNumber } from "../input.ts";
import { ceilingFor, defaultLadder, threadsFor } from "../ladder.ts";
import { needsNormalizing, pictureWarnings, scaleFilter } from "../normalize.ts";
import type { PlanContext } from "../planner.ts";
import { type Command, newCommand, newRecipe, type Recipe } from "../recipe.ts";
import { audioShape, encodeAudio } from "../render-audio.ts";
import { steadyRate } from "../render-video.ts";
import { sizedTo } from "../stills.ts";
import { encoderArguments } from "../video-codec.ts";

type Package = OperationOf<"package">;
type Rung = Omit<NonNullable<Package["variants"]>[number], "resolution"> & { size: Size };
type Track = { rendition: Rendition; args: string[] };

const AUDIO_BITS_PER_CHANNEL = 64_000;
/** How far a stretch may run over a bitrate that was asked for. */
const PEAK_OVER_AVERAGE = 1.2;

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

function rungsOf({ variants, enlarge }: Package, picture: Size): Rung[] {
  if (!variants) return defaultLadder(picture).map((size) => ({ size, codec: "h264" }));
  const rungs = variants
    .map(({ resolution, ...rest }) => ({ size: evenSize(atResolution(picture, resolution)), ...rest }))
    .sort((a, b) => a.size.width - b.size.width);
  if (enlarge !== false) return rungs;
  const own = evenSize(picture);
  // Of those that the picture does not fill, the smallest stands for it, unless one has its size already.
  const isWanted = ({ size, codec }: Rung, index: number) =>
    size.width <= own.width ||
    !rungs.slice(0, index).some((other) => other.codec === codec && other.size.width >= own.width);
  return rungs.filter(isWanted).map((rung) => (rung.size.width > own.width ? { ...rung, size: own } : rung));
}

/** One decode feeds every rung, and all have a keyframe on the same frames and nowhere else. */
function videoTracks(
  command: Command,
  source: Edit,
  picture: Size,
  operation: Package,
  { rate, segmentFrames, cores }: { rate: Ratio; segmentFrames: number; cores: number },
): Track[] {
  const rungs = rungsOf(operation, picture).sort((a, b) => b.size.width - a.size.width);
  const largest = rungs[0]?.size ?? picture;
  const edit = sameSize(largest, evenSize(picture)) ? source : sizedTo(source, largest);
  const clips = steadyParts(edit, rate).map(
    ({ clip, frameCount }) => framesAtRate(command, edit, clip, rate, frameCount).picture,
  );
  const copies = command.split(
    clips.length > 1 ? command.filter(clips.join(""), [`concat=n=${clips.length}`]) : clips.join(""),
    rungs.length,
  );
  command.recipe.warnings.push(...pictureWarnings(edit.clips));

  const sizes = rungs.map((rung) => rung.size);
  return rungs.map(({ size, codec, crf, bitrate, max_bitrate }, index) => {
    const name = `v${index}`;
    const maxBitrate =
      max_bitrate ?? (bitrate ? Math.round(bitrate * PEAK_OVER_AVERAGE) : ceilingFor(size, asNumber(rate)));
    const encoding = {
      codec,
      crf,
      bitrate,
      maxBitrate,
      speed: operation.speed,
      bFrames: true,
      joinable: false,
      keyframeInterval: segmentFrames,
    };
    const args = [
      ...["-map", command.filter(copies[index] ?? "", [scaleFilter(size), "setsar=1"]), ...timingArguments(rate)],
      ...[...encoderArguments(encoding), ...(codec === "h265" ? ["-tag:v", "hvc1"] : [])],
      ...(codec === "h264" ? ["-threads:v", `${threadsFor(size, sizes, cores)}`] : []),
      // Shorter than the distance between keyframes, so that every one starts a segment.
      ...segmenter(operation, name, segmentFrames / asNumber(rate) / 2),
    ];
    return { rendition: { name, codec, size, estimatedBitrate: maxBitrate }, args };
  });
}

/** With more rungs than cores, one thread keeps up with them on a source that needs little work, and wastes less. */
function feedsOnOneThread({ clips }: Edit, tracks: Track[], cores: number): boolean {
  const [clip, ...others] = clips;
  const video = clip?.source?.info.video;
  const sizes = tracks.flatMap(({ rendition }) => rendition.size ?? []);
  if (!video || others.length > 0 || clip.steps.length > 0 || needsNormalizing(video)) return false;
  return sizes.length > cores && video.codec === "h264" && sizes.some((size) => sameSize(size, video));
}

export function planPackage(operation: Package, edit: Edit, { survey: { cores } }: PlanContext): Recipe {
  const recipe = newRecipe();
  const command = newCommand(recipe);
  const seconds = durationOf(edit);
  const video = edit.clips[0]?.source?.info.video;
  // Segments are counted in frames, so a variable rate is made steady.
  const rate: Ratio = edit.frameRate ?? (video ? steadyRate(video) : [50, 1]);
  const segmentFrames = Math.max(1, Math.round(operation.segment_duration * asNumber(rate)));
  const segmentSeconds = segmentFrames / asNumber(rate);
  const tracks = edit.picture
    ? videoTracks(command, edit, edit.picture, operation, { rate, segmentFrames, cores })
    : [];
  recipe.warnings.push(...edit.warnings);

  if (edit.sounds.length > 0) {
    const channels = operation.channels ?? Math.min(2, audioShape(edit.sounds, { codec: "aac" }).channels);
    const { audio_bitrate: bitrate = channels * AUDIO_BITS_PER_CHANNEL, sample_rate: sampleRate = 48000 } = operation;
    const audio = encodeAudio(command, edit.sounds, { codec: "aac", channels, bitrate, sampleRate });
    recipe.stages.push(audio.before);
    tracks.push({
      rendition: { name: "audio", codec: "aac", channels, sampleRate, estimatedBitrate: bitrate },
      args: [...audio.args, ...segmenter(operation, "audio", segmentSeconds)],
    });
  }
  const run = command.run(
    tracks.flatMap((track) => track.args),
    seconds,
    seconds * tracks.length * 0.3,
  );
  const threads = feedsOnOneThread(edit, tracks, cores) ? ["-filter_complex_threads", "1", "-threads", "1"] : [];
  recipe.stages.push([{ ...run, args: [...threads, ...run.args] }]);

  const subtitles = edit.subtitles
    .map(({ language, cues }, index) => ({ name: `text${index}`, language, cues: cues() }))
    .filter(({ cues }) => cues.length > 0);
  const clock = `X-TIMESTAMP-MAP=MPEGTS:${operation.segment_type === "ts" ? TS_START_SECONDS * 90_000 : 0},LOCAL:00:00:00.000`;
  for (const { name, cues } of subtitles) recipe.files[`${name}.vtt`] = toWebVtt(cues, clock);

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
      subtitles: subtitles.map(({ name, language }) => ({ name, language })),
      ...{ seconds, segmentSeconds, frameRate: rate, segmentType: operation.segment_type },
      ...{ singleFile: operation.single_file, iframes: operation.iframe_playlist, dash: operation.format !== "hls" },
    },
  });
  return recipe;
}
