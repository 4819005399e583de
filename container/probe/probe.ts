import { createHash } from "node:crypto";
import { KerfError } from "../contract/errors.ts";
import type { Size } from "../contract/geometry.ts";
import { KIB, MAX_DURATION_SECONDS, MAX_SIDE_PIXELS } from "../contract/limits.ts";
import { MAX_STREAMS, type MediaInfo, PROBE_VERSION, type VideoInfo } from "../contract/media.ts";
import { maxOf, minOf } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";
import { isAnimatedWebp, readAnimatedWebp } from "./animated-webp.ts";
import { describeAudioStream, findChannelCounts } from "./audio-stream.ts";
import { scanBytes } from "./byte-scan.ts";
import { chooseTracks, describeStreams } from "./choose-tracks.ts";
import { readCrop } from "./crop.ts";
import { UNINDEXED_FORMATS } from "./demuxers.ts";
import { parseRatio, readKeyframes, streamSchema } from "./ffprobe.ts";
import { framesHoldLocation } from "./frame-location.ts";
import { readIndexedStreams, readStreams, type Streams } from "./read-streams.ts";
import type { Track } from "./scan.ts";
import { copyableSegments } from "./segments.ts";
import { sniff, unreadable } from "./sniff.ts";
import { readHiddenStereoMode } from "./stereo.ts";
import { renderSvg } from "./svg.ts";
import { describeChapters, hasLocationTag } from "./tags.ts";
import { isTelecined } from "./telecine.ts";
import { measureTiming } from "./timing.ts";
import { describeVideoStream } from "./video-stream.ts";
import { readX264Build } from "./x264-build.ts";

type Description = Omit<MediaInfo, "sha256">;
type Probed = { workspace: Workspace; file: MediaFile; head: Buffer; decode: boolean };

const HEAD_BYTES = 64 * KIB;
const SAMPLED_KEYFRAMES = 6;
/** Audio codecs pad the end to a whole frame. That padding should not make a file longer than its video. */
const AUDIO_PADDING_SECONDS = 0.1;
/** Muxers often start the audio slightly before the video. Less than this is not worth a warning. */
const MAX_UNNOTICED_START_SECONDS = 0.25;
const STILL_FORMATS = new Set(["png", "jpg", "webp", "gif", "bmp", "tiff", "avif"]);

const NO_STREAMS = {
  durationSeconds: 0,
  originSeconds: 0,
  discontinuous: false,
  hasLocation: false,
  video: null,
  audio: null,
  streams: [],
} satisfies Partial<MediaInfo>;

/**
 * Describes a file by reading all of its packets and decoding a few frames. Throws VIDEO_004 if the file is truncated
 * or is not readable media. Pass `decode: false` for media that Kerf has just encoded, whose frames are known to match
 * its header.
 */
export async function probe(workspace: Workspace, file: MediaFile, { decode = true } = {}): Promise<MediaInfo> {
  const head = await readHead(file);
  const sniffed = sniff(head);
  const scanning = scanBytes(file);
  // Reading the bytes may leave a copy on the disk. ffprobe reads that so much faster that it is worth waiting for.
  const fastestUrl = async () => (file.copy && (await scanning) && file.copy.isWhole() ? file.copy.path : file.url);
  const [{ sha256, captions, hasPosition }, description] = await Promise.all([
    scanning,
    describe({ workspace, file, head, decode }, sniffed, fastestUrl),
  ]);
  const { video, hasLocation } = description;
  return {
    ...description,
    video: video && { ...video, ...(captions && { captions }) },
    hasLocation: hasLocation || hasPosition,
    sha256,
    probeVersion: PROBE_VERSION,
  };
}

/**
 * Describes a video from its index, in a time that hardly grows with its size. Returns null if it has no index that can
 * be trusted. The result is good only for images and derivatives, and is never stored with a file: the audio is as the
 * header declares it, captions are not looked for, and the hash covers only the start of the file.
 */
export async function probeIndex(workspace: Workspace, file: MediaFile): Promise<MediaInfo | null> {
  const head = await readHead(file);
  const streams = sniff(head) ? null : await readIndexedStreams(workspace, file, head);
  if (!streams) return null;
  const description = await describeMedia({ workspace, file, head, decode: true }, streams, { decodeAudio: false });
  checkDuration(description);
  return { ...description, sha256: createHash("sha256").update(head).digest("hex"), probeVersion: PROBE_VERSION };
}

export const readHead = (file: MediaFile) => readAt(file, 0, HEAD_BYTES);

function checkDuration({ durationSeconds }: Description): void {
  if (durationSeconds <= MAX_DURATION_SECONDS) return;
  throw new KerfError("VIDEO_007", "The media is longer than the limit of 12 hours. Split it first.");
}

async function describe(
  probed: Probed,
  sniffed: ReturnType<typeof sniff>,
  fastestUrl: () => Promise<string>,
): Promise<Description> {
  const { workspace, file, head } = probed;
  if (sniffed === "svg") return { ...(await probe(workspace, await renderSvg(workspace, file))), format: "svg" };
  if (sniffed) return { ...NO_STREAMS, kind: "subtitles", format: sniffed };
  const description = isAnimatedWebp(head)
    ? await describeAnimatedWebp(file)
    : await describeMedia(probed, await readStreams(workspace, file, head, fastestUrl));
  checkDuration(description);
  const isStill = description.video?.frameCount === 1 && STILL_FORMATS.has(description.format);
  return isStill ? { ...description, kind: "image", durationSeconds: 0 } : description;
}

async function describeAnimatedWebp(file: MediaFile): Promise<Description> {
  const { canvas, frames } = await readAnimatedWebp(file);
  checkFrameSize(canvas);
  let endMs = 0;
  const packets = frames.map(({ durationMs: duration, length: sizeBytes }, index) => {
    const pts = endMs;
    endMs += duration;
    const flags = { corrupt: false, keyframe: index === 0, hidden: false };
    return { streamIndex: 0, pts, dts: pts, duration, sizeBytes, position: null, ...flags };
  });
  const clock = { reorderDepth: 0, declaredEndSeconds: endMs / 1000, indexed: true };
  const { timing } = measureTiming(packets, { timeBase: [1, 1000], ...clock });
  const stream = streamSchema.parse({ index: 0, codec_name: "webp", pix_fmt: "rgba", ...canvas });
  return {
    ...NO_STREAMS,
    kind: "video",
    format: "webp",
    durationSeconds: timing.durationSeconds,
    video: { ...describeVideoStream(stream, []), ...timing },
    streams: [{ index: 0, type: "video", codec: "webp", language: null }],
  };
}

async function describeMedia(
  probed: Probed,
  streams: Streams,
  { decodeAudio = probed.decode } = {},
): Promise<Description> {
  const { workspace } = probed;
  const { format, header, scan, unfinished } = streams;
  const chosen = chooseTracks(scan.tracks.slice(0, MAX_STREAMS), workspace.tools.decodable);
  if (!chosen.video && !chosen.audio) throw unreadable("holds no video or audio that can be decoded.");
  if (chosen.video) checkFrameSize(chosen.video.stream);

  const [described, channelCounts] = await Promise.all([
    chosen.video && describeVideo(probed, streams, chosen.video),
    findChannelCounts(workspace, streams, decodeAudio ? chosen.audios : []),
  ]);
  const originSeconds = described?.originSeconds ?? Math.max(0, chosen.audio?.stream.start_time ?? 0);
  const video = described?.video ?? null;
  const audioTracks = chosen.audios.map((track) => {
    const timing = { format, originSeconds, declaredEndSeconds: declaredEnd(streams, track) };
    return describeAudioStream(track, timing, channelCounts.get(track.stream.index));
  });
  const audioSeconds = maxOf(audioTracks, (audio) => audio.endSeconds);
  const audioOutlasts = !video || audioSeconds > video.durationSeconds + AUDIO_PADDING_SECONDS;
  const durationSeconds = audioOutlasts ? audioSeconds : video.durationSeconds;
  const recorded = [...chosen.audios, ...(chosen.video ? [chosen.video] : [])];
  const skippedStartSeconds = video ? originSeconds - minOf(recorded, (track) => track.startSeconds) : 0;

  return {
    kind: video ? "video" : "audio",
    format,
    durationSeconds,
    originSeconds,
    discontinuous: scan.discontinuous,
    hasLocation: hasLocationTag(header) || Boolean(video?.holdsLocation),
    video,
    audio: audioTracks.find(({ index }) => index === chosen.audio?.stream.index) ?? null,
    ...(audioTracks.length > 1 && { audioTracks }),
    streams: describeStreams(scan.tracks, header).slice(0, MAX_STREAMS),
    ...describeChapters(header, originSeconds, durationSeconds),
    ...(skippedStartSeconds > MAX_UNNOTICED_START_SECONDS && { skippedStartSeconds }),
    ...(unfinished && { unfinished }),
  };
}

function checkFrameSize({ width, height }: Size): void {
  if (Math.max(width, height) <= MAX_SIDE_PIXELS) return;
  throw new KerfError(
    "VIDEO_007",
    `The frame size is ${width}x${height}; a side may be at most ${MAX_SIDE_PIXELS} pixels.`,
  );
}

/** Only the MP4 family declares where each stream ends, with edit lists applied. */
function declaredEnd({ header, unfinished }: Streams, { stream }: Track): number | undefined {
  const isDeclared = header.format.format_name.startsWith("mov") && !unfinished;
  return isDeclared && stream.duration ? (stream.start_time ?? 0) + stream.duration : undefined;
}

async function describeVideo({ workspace, file, head, decode }: Probed, streams: Streams, track: Track) {
  const { format, header } = streams;
  const indexed = !UNINDEXED_FORMATS.has(format);
  const { stream } = track;
  const { timing, originSeconds, keyframeSeconds } = measureTiming(track.packets, {
    timeBase: parseRatio(stream.time_base),
    reorderDepth: stream.has_b_frames,
    declaredEndSeconds: declaredEnd(streams, track),
    fileEndSeconds: format === "mkv" || format === "webm" ? header.format.duration : undefined,
    indexed,
  });
  if (timing.frameCount === 0) throw unreadable("has a video track with no frame to show.");
  // Only decoding reveals a change of frame size. Such changes are common in browser recordings and broadcasts, so
  // every keyframe of those is decoded. Other files are sampled.
  const step = Math.ceil(keyframeSeconds.length / SAMPLED_KEYFRAMES);
  const sampled = keyframeSeconds.filter((_, index) => index > 0 && (keyframeSeconds.length - 1 - index) % step === 0);
  const readAll = !indexed || (format === "webm" && !timing.constantRate);
  const times = readAll ? null : sampled.map((seconds) => originSeconds + seconds + 0.001);
  const [frames, crop, x264Build, stereoMode] = await Promise.all([
    decode ? readKeyframes(workspace, streams, stream.index, times) : [],
    decode ? readCrop(file, format, head, stream) : null,
    readX264Build(workspace, streams, stream),
    readHiddenStereoMode(file, format, stream),
  ]);
  const video: VideoInfo = {
    ...describeVideoStream(stream, frames, crop),
    ...timing,
    ...(x264Build && { x264Build }),
    ...(stereoMode && { stereoMode }),
  };
  // With intra refresh, a keyframe decodes to nothing by itself. The picture is whole only a GOP later.
  const refreshesSlowly = decode && video.codec === "h264" && keyframeSeconds.length > 1 && frames.length <= 1;
  if (refreshesSlowly) video.seekMarginSeconds += video.keyframeGapSeconds;
  checkFrameSize({ width: video.storedWidth, height: video.storedHeight });
  const telecined = decode && (await isTelecined(workspace, streams, video));
  const holdsLocation = decode && (await framesHoldLocation(file, format, video));
  const segments = copyableSegments(track.packets, video);
  return {
    video: {
      ...video,
      ...(telecined && { telecined }),
      ...(holdsLocation && { holdsLocation }),
      ...(segments && { segments }),
    },
    originSeconds,
  };
}
