import type { StreamInfo } from "../contract/media.ts";
import type { Header } from "./ffprobe.ts";
import type { Track } from "./scan.ts";
import { trackTagsOf } from "./tags.ts";
import { codecName } from "./video-stream.ts";

const TEXT_SUBTITLES = new Set(["subrip", "srt", "ass", "ssa", "mov_text", "webvtt", "text"]);
const IMAGE_CODECS = new Set(["mjpeg", "png", "bmp", "webp"]);

function typeOf({ stream, packetCount }: Track, tracks: Track[]): StreamInfo["type"] {
  if (stream.codec_type === "audio") return "audio";
  if (stream.codec_type === "subtitle") {
    return TEXT_SUBTITLES.has(stream.codec_name) ? "text_subtitles" : "bitmap_subtitles";
  }
  if (stream.codec_type !== "video") return "data";
  // Some muxers store cover art as an ordinary video track with a single frame.
  const isSingleImage = IMAGE_CODECS.has(stream.codec_name) && packetCount === 1 && tracks.length > 1;
  return stream.disposition.attached_pic || stream.disposition.timed_thumbnails || isSingleImage
    ? "cover_art"
    : "video";
}

export function describeStreams(tracks: Track[], header: Header): StreamInfo[] {
  return tracks.map((track) => ({
    index: track.stream.index,
    type: typeOf(track, tracks),
    codec: codecName(track.stream),
    ...trackTagsOf(track.stream, header),
  }));
}

/** Narrows the tracks by each test in turn, skipping a test that no track passes, and returns the first one left. */
function best(tracks: Track[], tests: ((track: Track) => boolean)[]): Track | undefined {
  return tests.reduce((left, test) => (left.some(test) ? left.filter(test) : left), tracks)[0];
}

/**
 * Picks the main video and audio tracks, and lists all the audio tracks that can be decoded. A short or sparse track is
 * skipped even if it is the default.
 */
export function chooseTracks(tracks: Track[], decodable: Set<string>) {
  const usable = (type: StreamInfo["type"]) =>
    tracks.filter(
      (track) => typeOf(track, tracks) === type && track.packetCount > 0 && decodable.has(track.stream.codec_name),
    );
  const durationOf = (track: Track) => track.endSeconds - track.startSeconds;
  const isLongEnough = (among: Track[]) => (track: Track) =>
    durationOf(track) >= Math.max(...among.map(durationOf)) / 2;
  const isDefault = (track: Track) => Boolean(track.stream.disposition.default);

  const videos = usable("video").filter(({ stream }) => stream.width > 0);
  // Apple's spatial audio shares its name with an unrelated codec that FFmpeg does decode.
  const audios = usable("audio").filter(
    ({ stream }) => stream.channels > 0 && stream.sample_rate > 0 && stream.codec_tag_string !== "apac",
  );
  const mostFrames = Math.max(...videos.map((track) => track.packetCount));
  return {
    video: best(videos, [(track) => track.packetCount >= mostFrames / 5, isLongEnough(videos), isDefault]),
    audio: best(audios, [isLongEnough(audios), isDefault]),
    audios,
  };
}
