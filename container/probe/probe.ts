import { createHash } from "node:crypto";
import { availableParallelism } from "node:os";
import pLimit from "p-limit";
import { KerfError } from "../contract/errors.ts";
import { KIB, MAX_DURATION_SECONDS } from "../contract/limits.ts";
import { MAX_STREAMS, type MediaInfo, NO_STREAMS, PROBE_VERSION } from "../contract/media.ts";
import { maxOf, minOf } from "../contract/numbers.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";
import { isAnimatedWebp, readAnimatedWebp } from "./animated-webp.ts";
import { readClock } from "./audio-clock.ts";
import { describeAudioStream, findChannelCounts, hasEqualPackets } from "./audio-stream.ts";
import { scanBytes } from "./byte-scan.ts";
import { chooseTracks, describeStreams } from "./choose-tracks.ts";
import { type Checks, checkFrameSize, declaredEnd, describeVideo, type Probed } from "./describe-video.ts";
import { streamSchema } from "./ffprobe.ts";
import { checkFont, fontFormatOf } from "./font.ts";
import { readIndexedStreams, readStreams, type Streams } from "./read-streams.ts";
import type { Track } from "./scan.ts";
import { sniff, unreadable } from "./sniff.ts";
import { renderSvg } from "./svg.ts";
import { describeChapters, hasLocationTag, recordingDateOf } from "./tags.ts";
import { measureTiming } from "./timing.ts";
import { describeVideoStream } from "./video-stream.ts";

type Description = Omit<MediaInfo, "sha256">;

const HEAD_BYTES = 64 * KIB;
/** Audio codecs pad the end to a whole frame. That padding should not make a file longer than its video. */
const AUDIO_PADDING_SECONDS = 0.1;
/** Muxers often start the audio slightly before the video. Less than this is not worth a warning. */
const MAX_UNNOTICED_START_SECONDS = 0.25;
const STILL_FORMATS = new Set(["png", "jpg", "webp", "gif", "bmp", "tiff", "avif"]);

/**
 * Describes a file by reading all of its packets and decoding a few frames. Throws VIDEO_004 if the file is truncated
 * or is not readable media.
 */
export async function probe(workspace: Workspace, file: MediaFile, checks: Checks = "all"): Promise<MediaInfo> {
  const head = await readHead(file);
  const sniffed = sniff(head);
  const scanning = scanBytes(file);
  // Reading the bytes may leave a copy on the disk. ffprobe reads that so much faster that it is worth waiting for.
  const fastestUrl = async () => (file.copy && (await scanning) && file.copy.isWhole() ? file.copy.path : file.url);
  const [{ sha256, captions, hasPosition }, description] = await Promise.all([
    scanning,
    describe({ workspace, file, head, checks }, sniffed, fastestUrl),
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
  const probed: Probed = { workspace, file, head, checks: "sample" };
  const { description, isDamaged } = await describeMedia(probed, streams, { decodeAudio: false });
  // The keyframes may need parameter sets that only a scan of the whole file can find.
  if (isDamaged) return null;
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
  const fontFormat = fontFormatOf(head);
  if (fontFormat) {
    await checkFont(file);
    return { ...NO_STREAMS, kind: "font", format: fontFormat };
  }
  const description = isAnimatedWebp(head)
    ? await describeAnimatedWebp(file)
    : (await describeMedia(probed, await readStreams(workspace, file, head, fastestUrl))).description;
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
    video: { ...describeVideoStream(stream), ...timing },
    streams: [{ index: 0, type: "video", codec: "webp", language: null }],
  };
}

async function describeMedia(probed: Probed, streams: Streams, { decodeAudio = probed.checks !== "none" } = {}) {
  const { workspace } = probed;
  const { format, header, scan, unfinished, movedPids } = streams;
  const chosen = chooseTracks(scan.tracks.slice(0, MAX_STREAMS), workspace.tools.decodable);
  if (!chosen.video && !chosen.audio) throw unreadable("holds no video or audio that can be decoded.");
  if (chosen.video) checkFrameSize(chosen.video.stream);

  const [described, channelCounts] = await Promise.all([
    chosen.video && describeVideo(probed, streams, chosen.video),
    findChannelCounts(workspace, streams, decodeAudio ? chosen.audios : []),
  ]);
  const originSeconds = described?.originSeconds ?? Math.max(0, chosen.audio?.stream.start_time ?? 0);
  const video = described?.video ?? null;
  const describeAudio = async (track: Track) => {
    const timing = { format, originSeconds, movedPids, declaredEndSeconds: declaredEnd(streams, track) };
    const options = { originSeconds, hasEqualPackets: hasEqualPackets(track) };
    const clock = decodeAudio && !scan.discontinuous ? await readClock(workspace, streams, track, options) : null;
    return describeAudioStream(track, timing, { channelCounts: channelCounts.get(track.stream.index), clock });
  };
  const audioTracks = await pLimit(availableParallelism()).map(chosen.audios, describeAudio);
  const audioSeconds = maxOf(audioTracks, (audio) => audio.endSeconds);
  const audioOutlasts = !video || audioSeconds > video.durationSeconds + AUDIO_PADDING_SECONDS;
  const durationSeconds = audioOutlasts ? audioSeconds : video.durationSeconds;
  const recorded = [...chosen.audios, ...(chosen.video ? [chosen.video] : [])];
  const skippedStartSeconds = video ? originSeconds - minOf(recorded, (track) => track.startSeconds) : 0;

  const description: Description = {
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
    ...recordingDateOf(header),
    ...describeChapters(header, originSeconds, durationSeconds),
    ...(skippedStartSeconds > MAX_UNNOTICED_START_SECONDS && { skippedStartSeconds }),
    ...(unfinished && { unfinished }),
    ...(movedPids && { movedPids }),
  };
  return { description, isDamaged: described?.isDamaged };
}
