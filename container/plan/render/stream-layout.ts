import { minOf } from "../../contract/numbers.ts";
import { targetSecondsOf } from "../../contract/stream/playlist.ts";
import { MIN_SEGMENT_SECONDS, type Stream, type StreamRendition, subtitleName } from "../../contract/stream/stream.ts";
import { AUDIO_SAMPLE_RATE, timelineOf } from "../../contract/stream/timeline.ts";
import type { Warning } from "../../contract/warnings.ts";
import { OVERHEAD_BYTES } from "../../package/fragment.ts";
import type { Layout, Rendition } from "../../package/layout.ts";
import type { Expectation } from "../command/ffmpeg-plan.ts";
import { originOf } from "../edit/audio-tracks.ts";
import { durationOf, type Edit } from "../edit/edit.ts";
import { atStreamingRate } from "./ladder.ts";
import { audioTagsOf } from "./metadata.ts";
import { videoWarnings } from "./normalize.ts";
import { captionsOf, videoOriginOf } from "./side-data.ts";
import type { Streaming } from "./step-plan.ts";

/** FFmpeg's AAC encoder holds only its average bitrate. */
const AUDIO_PEAK_OVER_AVERAGE = 1.5;

/** The highest bitrate that any segment of a rendition can have, whichever run makes it. */
export function bitrateCeilingOf(edit: Edit, stream: Stream, rendition: StreamRendition): number {
  const { secondsOf, sampleSeconds } = timelineOf(stream, rendition);
  // HLS measures a very short last segment together with the one before.
  const counted = [...stream.segmentFrames.keys()].filter(
    (index) => secondsOf(index) >= Math.min(MIN_SEGMENT_SECONDS, secondsOf(0)) / 2,
  );
  const shortestSeconds = minOf(counted, secondsOf);
  const overhead = 8 * (OVERHEAD_BYTES.sample / sampleSeconds + OVERHEAD_BYTES.segment / shortestSeconds);
  if (rendition.kind === "audio") {
    // The first segment also holds the priming packet.
    const priming = 1 + sampleSeconds / shortestSeconds;
    return Math.ceil((rendition.bitrate * AUDIO_PEAK_OVER_AVERAGE + overhead) * priming);
  }
  const copiedPeak = edit.clips[0]?.source?.info.video?.segments?.peakBitrate ?? 0;
  const [{ maxBitrate }, { bufferSeconds = 1 }] = [rendition, stream];
  return Math.ceil((maxBitrate ? maxBitrate * (1 + bufferSeconds / shortestSeconds) : copiedPeak) + overhead);
}

function renditionsOf(edit: Edit, stream: Stream): Rendition[] {
  const tags = audioTagsOf(edit.audioTracks);
  const renditions = stream.renditions.map((rendition): Rendition => {
    const common = { name: rendition.name, estimatedBitrate: bitrateCeilingOf(edit, stream, rendition) };
    if (rendition.kind === "video") {
      const { size, maxBitrate, codec = "h264", hdr, isHalfRate } = rendition;
      return {
        ...common,
        codec,
        size,
        hdr,
        isHalfRate,
        captions: codec === "av1" ? [] : captionsOf(edit),
        isCopy: maxBitrate === null,
      };
    }
    const { channels, track, sampleRate = AUDIO_SAMPLE_RATE } = rendition;
    return { ...common, codec: "aac", channels, sampleRate, tags: tags[track] };
  });
  // Players take the highest bandwidth for the best quality, and a copy may need less than the next rendition could.
  const [top, next] = renditions;
  if (top?.isCopy && next?.size) top.estimatedBitrate = Math.max(top.estimatedBitrate, next.estimatedBitrate * 1.25);
  return renditions.map((rendition) => ({ ...rendition, estimatedBitrate: Math.ceil(rendition.estimatedBitrate) }));
}

/** Describes a stream for its manifests and for the job's warnings. */
export function describeStream(
  { streamed, operation }: Streaming,
  stream: Stream,
): { layout: Layout; expected: Expectation; warnings: Warning[] } {
  const edit = atStreamingRate(streamed);
  const subtitles = edit.subtitles.map(({ tags, from }, track) => ({ name: subtitleName(track), tags, from }));
  const transfers = new Set([
    undefined,
    ...stream.renditions.map((one) => (one.kind === "video" ? one.hdr : undefined)),
  ]);
  return {
    layout: {
      renditions: renditionsOf(edit, stream),
      subtitles,
      seconds: stream.seconds,
      targetSeconds: targetSecondsOf(stream),
      frameRate: stream.rate,
      iframes: operation.type === "publish" || operation.iframe_playlist,
    },
    expected: {
      frameSize: null,
      videoOrigin: videoOriginOf(edit),
      audio: edit.audioTracks.map((track) => ({ ...originOf(track), codec: "aac", seconds: durationOf(edit) })),
      subtitles,
      chapters: edit.chapters,
      contents: edit.contents,
    },
    warnings: [...[...transfers].flatMap((hdr) => videoWarnings(edit.clips, hdr)), ...edit.warnings],
  };
}
