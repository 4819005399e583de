import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { KerfError } from "../contract/errors.ts";
import type { Size } from "../contract/geometry.ts";
import { KIB, MAX_DURATION_SECONDS, MAX_SIDE_PIXELS } from "../contract/limits.ts";
import type { AudioInfo, MediaInfo } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { MediaFile } from "../io/media-file.ts";
import { chooseTracks, describeStreams } from "./choose-tracks.ts";
import { DEMUXERS, UNINDEXED_FORMATS } from "./demuxers.ts";
import { type MediaLocation, parseRatio, readHeader, readKeyframes } from "./ffprobe.ts";
import { scanPackets, type Track } from "./scan.ts";
import { animatedWebpSize, refineFormat, sniff, unreadable } from "./sniff.ts";
import { measureTiming } from "./timing.ts";
import { checkDeclaredDuration, checkDeclaredSize, truncated } from "./truncation.ts";
import { describeVideoStream } from "./video-stream.ts";
import { readX264Build } from "./x264-build.ts";

type Description = Omit<MediaInfo, "sha256">;

export const localFile = (path: string): MediaFile => ({ url: path, bytes: () => createReadStream(path) });

const HEAD_BYTES = 64 * KIB;
/** Below this score FFmpeg is only guessing: almost any data contains something that looks like an MP3 frame. */
const MIN_PROBE_SCORE = 10;
const SAMPLED_KEYFRAMES = 6;
/** Audio codecs pad the end to a whole frame. That padding should not make a file longer than its video. */
const AUDIO_PADDING_SECONDS = 0.1;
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
 * Describes a file by reading all of its packets and decoding a few keyframes. Throws VIDEO_004 if the file is
 * truncated or is not readable media. Pass `decode: false` for video that Kerf has just encoded, whose frames are known
 * to match its header.
 */
export async function probe(workspace: Workspace, file: MediaFile, { decode = true } = {}): Promise<MediaInfo> {
  const head = await readHead(file);
  const subtitleFormat = sniff(head);
  const [sha256, description] = await Promise.all([
    hash(file),
    subtitleFormat
      ? { ...NO_STREAMS, kind: "subtitles" as const, format: subtitleFormat }
      : describe(workspace, file, head, decode),
  ]);
  return { ...description, sha256 };
}

export async function readHead(file: MediaFile): Promise<Buffer> {
  let head = Buffer.alloc(0);
  for await (const bytes of file.bytes()) {
    head = Buffer.concat([head, bytes]);
    if (head.length >= HEAD_BYTES) break;
  }
  return head.subarray(0, HEAD_BYTES);
}

export async function hash(file: MediaFile): Promise<string> {
  const digest = createHash("sha256");
  for await (const bytes of file.bytes()) digest.update(bytes);
  return digest.digest("hex");
}

async function describe(workspace: Workspace, { url }: MediaFile, head: Buffer, decode: boolean): Promise<Description> {
  const { header, log } = await readHeader(workspace, { url });
  if (!header && /moov atom not found|ended prematurely|End of file|error reading header/.test(log)) {
    throw truncated("it ends before its index");
  }
  // The score is 0 when the demuxer was forced with `-f` rather than detected.
  if (!header || (header.format.probe_score || MIN_PROBE_SCORE) < MIN_PROBE_SCORE) {
    throw unreadable("is not media: its content is no video, audio, image or subtitle format that Kerf reads.");
  }
  const demuxer = header.format.format_name.split(",")[0] ?? "";
  const file = { url, format: refineFormat(DEMUXERS[demuxer] ?? demuxer, head) };
  const animatedWebp = animatedWebpSize(head);
  if (animatedWebp) Object.assign(header.streams[0] ?? {}, animatedWebp);

  checkDeclaredSize(head, header);
  const scan = await scanPackets(workspace, file, header);
  checkDeclaredDuration(file.format, header, scan.tracks, scan.log);
  const chosen = chooseTracks(scan.tracks, workspace.tools.decodable);
  if (!chosen.video && !chosen.audio) throw unreadable("holds no video or audio that can be decoded.");
  if (chosen.video) checkFrameSize(chosen.video.stream);

  const described = chosen.video && (await describeVideo(workspace, file, chosen.video, demuxer === "mov", decode));
  const originSeconds = described?.originSeconds ?? Math.max(0, chosen.audio?.stream.start_time ?? 0);
  const video = described?.video ?? null;
  const audio = chosen.audio ? describeAudio(chosen.audio, originSeconds, demuxer === "mov") : null;
  const isStill = video?.frameCount === 1 && STILL_FORMATS.has(file.format);
  const audioOutlasts = audio && (!video || audio.endSeconds > video.durationSeconds + AUDIO_PADDING_SECONDS);
  const durationSeconds = audioOutlasts ? audio.endSeconds : (video?.durationSeconds ?? 0);
  if (durationSeconds > MAX_DURATION_SECONDS) {
    throw new KerfError("VIDEO_007", "The media is longer than the limit of 12 hours. Split it first.");
  }

  return {
    kind: isStill ? "image" : video ? "video" : "audio",
    format: file.format,
    durationSeconds: isStill ? 0 : durationSeconds,
    originSeconds,
    discontinuous: scan.discontinuous,
    hasLocation: Object.keys(header.format.tags).some((tag) => /location|gps/i.test(tag)),
    video,
    audio,
    streams: describeStreams(scan.tracks).slice(0, 256),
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
const declaredEnd = ({ stream }: Track, isMp4: boolean) =>
  isMp4 && stream.duration ? (stream.start_time ?? 0) + stream.duration : undefined;

async function describeVideo(workspace: Workspace, file: MediaLocation, track: Track, isMp4: boolean, decode: boolean) {
  const indexed = !UNINDEXED_FORMATS.has(file.format ?? "");
  const { stream } = track;
  const { timing, originSeconds, keyframeSeconds } = measureTiming(track.packets, {
    timeBase: parseRatio(stream.time_base),
    reorderDepth: stream.has_b_frames,
    declaredEndSeconds: declaredEnd(track, isMp4),
    indexed,
  });
  if (timing.frameCount === 0) throw unreadable("has a video track with no frame to show.");
  // Only decoding reveals a change of frame size. Such changes are common in browser recordings and broadcasts, so
  // every keyframe of those is decoded. Other files are sampled.
  const step = Math.ceil(keyframeSeconds.length / SAMPLED_KEYFRAMES);
  const sampled = keyframeSeconds.filter((_, index) => index > 0 && (keyframeSeconds.length - 1 - index) % step === 0);
  const readAll = !indexed || (file.format === "webm" && !timing.constantRate);
  const times = readAll ? null : sampled.map((seconds) => originSeconds + seconds + 0.001);
  const frames = decode ? await readKeyframes(workspace, file, stream.index, times) : [];
  const x264Build = await readX264Build(workspace, file, stream);
  return {
    video: { ...describeVideoStream(stream, frames), ...timing, ...(x264Build && { x264Build }) },
    originSeconds,
  };
}

function describeAudio(track: Track, originSeconds: number, isMp4: boolean): AudioInfo {
  const { stream } = track;
  const startSeconds = stream.start_time ?? (Number.isFinite(track.startSeconds) ? track.startSeconds : 0);
  const endSeconds = Math.min(track.endSeconds, declaredEnd(track, isMp4) ?? Infinity);
  return {
    index: stream.index,
    codec: stream.codec_name,
    channels: stream.channels,
    layout: stream.channel_layout ?? null,
    sampleRate: stream.sample_rate,
    bitrate: Math.round((track.sizeBytes * 8) / Math.max(endSeconds - startSeconds, 0.001)),
    startSeconds: startSeconds - originSeconds,
    endSeconds: endSeconds - originSeconds,
  };
}
