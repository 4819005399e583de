import { atMostResolution, atResolution, evenSize, type Size, scaleOf } from "../../contract/geometry.ts";
import { asNumber, type HdrTransfer, type Ratio } from "../../contract/media.ts";
import { maxOf, rounded } from "../../contract/numbers.ts";
import type { StreamAudio, StreamVideo } from "../../contract/stream/stream.ts";
import { audioClipsOf, type Edit, withWarnings } from "../edit/edit.ts";
import { constantRateOf } from "../edit/frame-rates.ts";
import { audioShape } from "./audio.ts";
import { transferOf } from "./hdr.ts";
import type { StreamOperation } from "./step-plan.ts";

// Chooses the renditions of a stream.

type Variant = Omit<NonNullable<StreamOperation["variants"]>[number], "resolution"> & { size: Size; hdr?: HdrTransfer };

/** How far the peak bitrate may exceed a requested average bitrate. */
const PEAK_OVER_AVERAGE = 1.2;
const SHORT_SIDES = [2160, 1440, 1080, 720, 480, 360];
/** A lower rendition must be at most this share of the top one's size, or the two would be nearly the same. */
const MAX_LOWER_RENDITION_RATIO = 0.85;
const AUDIO_BITS_PER_CHANNEL = 64_000;
const CEILING_AT_1080P = 6_000_000;
/** Apple's HLS specification allows no more, and few screens could show more. */
const MAX_STREAMING_FPS = 60;
const HALVED = { fromFps: 48, belowPixels: 720 };

/** The source's own size up to a limit, then the usual sizes below it. Portrait video is measured by its width. */
export function defaultLadder(frameSize: Size, maxResolution = "1080p"): Size[] {
  const top = evenSize(atMostResolution(frameSize, maxResolution));
  const lower = SHORT_SIDES.filter((side) => side <= Math.min(top.width, top.height) * MAX_LOWER_RENDITION_RATIO);
  return [top, ...lower.map((side) => atResolution(frameSize, `${side}p`))];
}

/** The default maximum bitrate. The bitrate that video needs grows more slowly than its pixel count and frame rate. */
export function ceilingFor({ width, height }: Size, fps: number): number {
  return Math.round(CEILING_AT_1080P * ((width * height) / (1920 * 1080)) ** 0.75 * Math.max(1, fps / 30) ** 0.5);
}

function variantsOf(operation: StreamOperation, frameSize: Size): Variant[] {
  const { variants, enlarge } = operation;
  const maxResolution = operation.type === "publish" ? operation.max_resolution : undefined;
  if (!variants) return defaultLadder(frameSize, maxResolution).map((size) => ({ size, codec: "h264" }));
  const resized = enlarge === false ? atMostResolution : atResolution;
  const all = variants.map(({ resolution, ...rest }) => ({
    size: evenSize(resized(frameSize, resolution)),
    resolution,
    ...rest,
  }));
  // Of the variants that were reduced to the source's size, only the smallest is kept. It is dropped too if another
  // variant with the same codec has that size by itself.
  const scales = all.map(({ resolution }) => scaleOf(frameSize, resolution));
  const isWanted = ({ codec }: Variant, index: number) => {
    const scale = scales[index] ?? 1;
    const isBetter = (other: number, at: number) => other >= 1 && (other < scale || (other === scale && at < index));
    return (
      enlarge !== false || scale <= 1 || !scales.some((other, at) => all[at]?.codec === codec && isBetter(other, at))
    );
  };
  return all.filter(isWanted).map(({ resolution, ...variant }) => variant);
}

/** Gives slow-motion footage a frame rate that players can keep up with, by keeping one frame in every few. */
export function atStreamingRate(edit: Edit): Edit {
  const [clip] = edit.clips;
  const [frames, seconds] = edit.frameRate ?? (clip ? constantRateOf(clip) : [1, 1]);
  const divisor = Math.ceil(Math.round(frames / seconds) / MAX_STREAMING_FPS);
  if (divisor <= 1 || edit.frameRateIsChosen) return edit;
  const frameRate: Ratio = frames % divisor === 0 ? [frames / divisor, seconds] : [frames, seconds * divisor];
  const message = `The video has ${rounded(frames / seconds, 2)} frames a second, and is streamed at ${rounded(asNumber(frameRate), 2)}.`;
  return withWarnings({ ...edit, frameRate }, { code: "frame_rate_reduced", message });
}

/** Each variant again in HDR. H.264 gives way to H.265, and variants that then are the same become one. */
function hdrVariantsOf(variants: Variant[], hdr: HdrTransfer): Variant[] {
  const all = variants.map(
    (variant): Variant => ({ ...variant, codec: variant.codec === "av1" ? "av1" : "h265", hdr }),
  );
  return [...new Map(all.map((variant) => [JSON.stringify(variant), variant])).values()];
}

/** The video renditions, largest first, and then those in HDR. */
export function videoRenditionsOf(edit: Edit, operation: StreamOperation, rate: Ratio): StreamVideo[] {
  const { frameSize } = edit;
  const variants = frameSize ? variantsOf(operation, frameSize).sort((a, b) => b.size.width - a.size.width) : [];
  const hdr = operation.hdr === "keep" && transferOf(edit);
  return [...variants, ...(hdr ? hdrVariantsOf(variants, hdr) : [])].map(({ max_bitrate, ...variant }, index) => {
    const usual = variant.bitrate
      ? Math.round(variant.bitrate * PEAK_OVER_AVERAGE)
      : ceilingFor(variant.size, asNumber(rate));
    return { kind: "video", name: `v${index}`, ...variant, maxBitrate: max_bitrate ?? usual };
  });
}

/**
 * Gives the small renditions below the top one half of a high frame rate, and the maximum bitrate for that. A viewer who
 * gets those has little bandwidth, and they take half the time to make.
 */
export function withHalfRates(videos: StreamVideo[], rate: Ratio, segmentFrames: number[]): StreamVideo[] {
  const isHalvable =
    Math.round(asNumber(rate)) >= HALVED.fromFps && segmentFrames.slice(0, -1).every((frames) => frames % 2 === 0);
  const limit = Math.min(
    HALVED.belowPixels,
    maxOf(videos, ({ size }) => Math.min(size.width, size.height)),
  );
  return videos.map((video) =>
    isHalvable && Math.min(video.size.width, video.size.height) < limit
      ? { ...video, isHalfRate: true, maxBitrate: ceilingFor(video.size, asNumber(rate) / 2) }
      : video,
  );
}

type AudioSettings = Pick<StreamOperation, "channels" | "audio_bitrate" | "sample_rate">;

/** One AAC rendition for each of the edit's audio tracks. */
export function audioRenditionsOf(edit: Edit, settings: AudioSettings): StreamAudio[] {
  const channels = settings.channels ?? Math.min(2, audioShape(audioClipsOf(edit), { codec: "aac" }).channels);
  const { audio_bitrate: bitrate = channels * AUDIO_BITS_PER_CHANNEL, sample_rate: sampleRate } = settings;
  return edit.audioTracks.map(({ isMain }, track) => ({
    ...{ kind: "audio", name: `audio${track || ""}`, track },
    ...{ channels, sampleRate, bitrate, isDefault: isMain },
  }));
}
