import { STREAM_SPEED } from "../../contract/formats.ts";
import { evenSize, type Size, sameSize } from "../../contract/geometry.ts";
import { maxOf, sumOf } from "../../contract/numbers.ts";
import type { Stream, StreamVideo } from "../../contract/stream/stream.ts";
import { rateOf } from "../../contract/stream/timeline.ts";
import type { Command } from "../command/ffmpeg-plan.ts";
import type { Edit } from "../edit/edit.ts";
import { type Chunk, framesOfChunks } from "./chunks.ts";
import { retimed, timingArguments } from "./encode-clip.ts";
import { hdrEncodingOf } from "./hdr.ts";
import { atStreamingRate } from "./ladder.ts";
import { needsNormalizing } from "./normalize.ts";
import { hasCaptions } from "./side-data.ts";
import { scaleFilter } from "./step-filters.ts";
import { sizedTo } from "./stills.ts";
import { type Encoding, encoderArguments } from "./video-codec.ts";

export type EncodedRendition = Pick<StreamVideo, "name" | "size" | "hdr" | "isHalfRate"> & { encoding: Encoding };

/** The stream's video renditions that are not copied, and the edit at the size of the largest. */
export function encodedRenditionsOf(whole: Edit, stream: Stream): { edit: Edit; renditions: EncodedRendition[] } {
  const { speed = STREAM_SPEED, bufferSeconds = 1, segmentFrames } = stream;
  const shared = { speed, bufferSeconds, bFrames: true, joinable: true, repeatsHeaders: true };
  const renditions = stream.renditions.flatMap((rendition): EncodedRendition[] => {
    if (rendition.kind === "audio" || rendition.maxBitrate === null) return [];
    const { name, size, maxBitrate, codec = "h264", crf, bitrate, hdr, isHalfRate } = rendition;
    // SVT-AV1 cannot be told where to put keyframes. Beside it nothing is copied, so only the last segment differs.
    const keyframeInterval = codec === "av1" ? segmentFrames[0] : maxOf(segmentFrames, (count) => count);
    const captions = hasCaptions(whole);
    const encoding = { ...shared, codec, crf, bitrate, maxBitrate, keyframeInterval, captions };
    return [{ name, size, hdr, isHalfRate, encoding: { ...encoding, hdr: hdr && hdrEncodingOf(whole, hdr) } }];
  });
  const [edit, [largest]] = [atStreamingRate(whole), renditions.toSorted((a, b) => b.size.width - a.size.width)];
  const isRight = !largest || !edit.frameSize || sameSize(largest.size, evenSize(edit.frameSize));
  // No filter then works on more pixels than are needed.
  return { edit: isRight ? edit : sizedTo(edit, largest.size), renditions };
}

/**
 * By default x264 uses 1.5 threads per core. The renditions share that many by pixel count, since more would be slower.
 */
function threadsFor(rendition: Size, ladder: EncodedRendition[], cores: number): number {
  const pixels = ({ width, height }: Size) => width * height;
  return Math.ceil((cores * 1.5 * pixels(rendition)) / sumOf(ladder, ({ size }) => pixels(size)));
}

/** Returns, for each rendition, the options that encode these chunks in order. One decode feeds all the SDR renditions, and another all those in HDR. */
export function encodeRenditions(
  command: Command,
  edit: Edit,
  { rate }: Stream,
  renditions: EncodedRendition[],
  chunks: Chunk[],
  cores: number,
): string[][] {
  const copies = new Map<string, string | undefined>();
  for (const [hdr, group] of Map.groupBy(renditions, (rendition) => rendition.hdr)) {
    const labels = command.split(framesOfChunks(command, { ...edit, hdr }, chunks), group.length);
    for (const [index, { name }] of group.entries()) copies.set(name, labels[index]);
  }
  // The frames are numbered afresh, so that rounding cannot decide which of two is kept.
  const halving = [...retimed(rate), `fps=${rateOf(rate, { isHalfRate: true }).join("/")}:round=up:eof_action=pass`];
  return renditions.map(({ name, size, isHalfRate, encoding }) => [
    ...[
      "-map",
      command.filter(copies.get(name) ?? "", [...(isHalfRate ? halving : []), scaleFilter(size), "setsar=1"]),
    ],
    ...timingArguments(rateOf(rate, { isHalfRate })),
    ...encoderArguments(encoding),
    ...(encoding.codec === "h264" ? ["-threads:v", `${threadsFor(size, renditions, cores)}`] : []),
    ...(encoding.codec === "h265" ? ["-tag:v", "hvc1"] : []),
  ]);
}

/**
 * With more renditions than cores, one thread can decode and filter a simple source fast enough, with less overhead.
 */
export function decoderThreadArguments(edit: Edit, renditions: EncodedRendition[], cores: number): string[] {
  const [clip, ...others] = edit.clips;
  const video = clip?.source?.info.video;
  if (!video || others.length > 0 || clip.steps.length > 0 || needsNormalizing(video)) return [];
  const keepsUp =
    renditions.length > cores && video.codec === "h264" && renditions.some(({ size }) => sameSize(size, video));
  return keepsUp ? ["-filter_complex_threads", "1", "-threads", "1"] : [];
}
