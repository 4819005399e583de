import { KerfError } from "../contract/errors.ts";
import type { Size } from "../contract/geometry.ts";
import { MAX_SIDE_PIXELS } from "../contract/limits.ts";
import { MAX_PLACES, type VideoInfo } from "../contract/media.ts";
import { rounded } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { MediaFile } from "../io/media-file.ts";
import { hasBrokenAlpha } from "./alpha.ts";
import { readCrop } from "./crop.ts";
import { UNINDEXED_FORMATS } from "./demuxers.ts";
import { checkIndex, keyframesClearOfEdits, spread } from "./entry-points.ts";
import { packetsAt, parseRatio, readKeyframes } from "./ffprobe.ts";
import { framesHoldLocation } from "./frame-location.ts";
import { readHdrData } from "./hdr-data.ts";
import { type ParameterChanges, readParameterChanges } from "./parameter-sets.ts";
import type { Streams } from "./read-streams.ts";
import type { Track } from "./scan.ts";
import { copyableSegments } from "./segments.ts";
import { unreadable } from "./sniff.ts";
import { readHiddenStereoMode } from "./stereo.ts";
import { isTelecined } from "./telecine.ts";
import { measureTiming } from "./timing.ts";
import { describeVideoStream } from "./video-stream.ts";
import { readX264Build } from "./x264-build.ts";

/**
 * How far the frames are checked against the header. "none" is for media that Kerf has just encoded. "sample" decodes a
 * few frames, and "all" also looks at every keyframe.
 */
export type Checks = "none" | "sample" | "all";
export type Probed = { workspace: Workspace; file: MediaFile; head: Buffer; checks: Checks };

const SAMPLED_KEYFRAMES = 6;
const ENTRY_GAP_SECONDS = 1;

export function checkFrameSize({ width, height }: Size): void {
  if (Math.max(width, height) <= MAX_SIDE_PIXELS) return;
  throw new KerfError(
    "VIDEO_007",
    `The frame size is ${width}x${height}; a side may be at most ${MAX_SIDE_PIXELS} pixels.`,
  );
}

/** Only the MP4 family declares where each stream ends, with edit lists applied. */
export function declaredEnd({ header, unfinished }: Streams, { stream }: Track): number | undefined {
  const isDeclared = header.format.format_name.startsWith("mov") && !unfinished;
  return isDeclared && stream.duration ? (stream.start_time ?? 0) + stream.duration : undefined;
}

/** Says how to get a stream's changing parameter sets. If there are too many places to store, decoding starts at 0. */
function describeChanges(
  { kind, carriers }: ParameterChanges,
  { durationSeconds }: Pick<VideoInfo, "durationSeconds">,
) {
  if (carriers.length > MAX_PLACES) return { changesParameters: kind, seekMarginSeconds: durationSeconds };
  return { changesParameters: kind, ...(carriers.length > 0 && { parameterCarriers: carriers }) };
}

/** `isDamaged` says that a sampled keyframe did not decode cleanly. */
export async function describeVideo({ workspace, file, head, checks }: Probed, streams: Streams, track: Track) {
  const { format, header } = streams;
  const [decode, checksAll] = [checks !== "none", checks === "all"];
  const indexed = !UNINDEXED_FORMATS.has(format);
  const { stream } = track;
  const index = checksAll ? await checkIndex(workspace, streams, stream, track.packets) : null;
  const { packets } = index ?? track;
  const { timing, originSeconds, keyframeSeconds } = measureTiming(packets, {
    timeBase: parseRatio(stream.time_base),
    reorderDepth: stream.has_b_frames,
    declaredEndSeconds: declaredEnd(streams, track),
    fileEndSeconds: format === "mkv" || format === "webm" ? header.format.duration : undefined,
    indexed,
  });
  if (timing.frameCount === 0) throw unreadable("has a video track with no frame to show.");
  const keyframeTimes = keyframeSeconds.map((seconds) => originSeconds + seconds);
  const fromOrigin = <Place extends { seconds: number }>(place: Place) => ({
    ...place,
    seconds: rounded(place.seconds - originSeconds, 6),
  });

  // Changes of frame size are common in browser recordings and broadcasts, so every keyframe of those is decoded.
  const step = Math.ceil(keyframeTimes.length / SAMPLED_KEYFRAMES);
  const sampled = keyframeTimes.filter((_, at) => at > 0 && (keyframeTimes.length - 1 - at) % step === 0);
  const readAll = !indexed || (format === "webm" && !timing.constantRate);
  const intervals = ["%+#1", ...packetsAt(sampled.map((seconds) => seconds + 0.001))].join();
  const [{ frames, isDamaged }, crop, x264Build, stereoMode, changes, isAlphaBroken] = await Promise.all([
    decode
      ? readKeyframes(workspace, streams, stream.index, readAll ? [] : ["-read_intervals", intervals])
      : { frames: [], isDamaged: false },
    decode ? readCrop(file, format, head, stream) : null,
    readX264Build(workspace, streams, stream),
    readHiddenStereoMode(file, format, stream),
    checksAll && timing.hasPresentationTimes
      ? readParameterChanges(workspace, streams, stream, packets, keyframeTimes)
      : null,
    checksAll && hasBrokenAlpha(workspace, file, streams, stream),
  ]);
  const sections = changes?.sections.map(fromOrigin);
  const hasEdits = timing.hiddenMiddleSeconds !== undefined;
  const entryPoints = (hasEdits ? keyframesClearOfEdits(stream, packets) : keyframeTimes).map((seconds) =>
    rounded(seconds - originSeconds, 6),
  );
  const video: VideoInfo = {
    ...describeVideoStream(stream, { frames, sections, crop, hasBrokenAlpha: isAlphaBroken }),
    ...timing,
    ...((hasEdits || index?.isTrue === false) && {
      entryPoints: spread(entryPoints, (seconds) => seconds, ENTRY_GAP_SECONDS),
    }),
    ...(changes && describeChanges({ ...changes, carriers: changes.carriers.map(fromOrigin) }, timing)),
    ...(x264Build && { x264Build }),
    ...(stereoMode && { stereoMode }),
  };
  // With intra refresh, a keyframe decodes to nothing by itself. The picture is whole only a GOP later.
  const refreshesSlowly = decode && video.codec === "h264" && keyframeSeconds.length > 1 && frames.length <= 1;
  if (refreshesSlowly) video.seekMarginSeconds += video.keyframeGapSeconds;
  checkFrameSize({ width: video.storedWidth, height: video.storedHeight });
  const telecined = decode && (await isTelecined(workspace, streams, video));
  const holdsLocation = decode && (await framesHoldLocation(file, format, video));
  const hdrData = video.hdr && (await readHdrData(workspace, streams, stream.index));
  const segments = copyableSegments(packets, video);
  return {
    video: {
      ...video,
      ...(telecined && { telecined }),
      ...(holdsLocation && { holdsLocation }),
      ...(hdrData && { hdrData }),
      ...(segments && { segments }),
    },
    originSeconds,
    isDamaged,
  };
}
