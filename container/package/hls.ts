import { asNumber } from "../contract/media.ts";
import { maxOf } from "../contract/numbers.ts";
import { iframesName, type Variant, VIDEO_RANGES, writeManifest } from "../contract/stream/manifest.ts";
import { type Resource, subtitlePlaylistOf, writeMediaPlaylist } from "../contract/stream/playlist.ts";
import { rateOf } from "../contract/stream/timeline.ts";
import { audioAlternatives, mainAudioOf, subtitleAlternatives } from "./hls-groups.ts";
import { averageBitrate, type Extent, type Layout, peakBitrate, type Segment, type StoredRendition } from "./layout.ts";
import { TS_TABLE_BYTES } from "./transport-stream.ts";

// Writes out the playlists of a stream, from the segments that were stored.

const resourceOf = ({ name, offset, sizeBytes }: Extent): Resource => ({
  name,
  range: offset === null ? undefined : `${sizeBytes}@${offset}`,
});

const playlistText = (layout: Layout, init: Extent | null, segments: Segment[], hasOnlyIframes = false) =>
  writeMediaPlaylist({
    init: init && resourceOf(init),
    segments: segments.map((segment) => ({ ...resourceOf(segment), seconds: segment.seconds })),
    targetSeconds: layout.targetSeconds,
    hasOnlyIframes,
  });

const keyframesOf = ({ segments }: StoredRendition): Segment[] =>
  segments.map((segment) => ({ ...segment, offset: segment.offset ?? 0, sizeBytes: segment.keyframeBytes }));

function iframePlaylist(layout: Layout, video: StoredRendition): string {
  const [first] = video.segments;
  const tables = first ? { name: first.name, offset: 0, sizeBytes: TS_TABLE_BYTES } : null;
  return playlistText(layout, video.init ?? tables, keyframesOf(video), true);
}

export function masterPlaylist(layout: Layout, stored: StoredRendition[], isComplete: boolean): string {
  const { targetSeconds } = layout;
  const videos = stored.filter((rendition) => rendition.size);
  const audios = stored.filter((rendition) => !rendition.size);
  const audio = mainAudioOf(audios);
  // The peak of an unfinished stream may be still to come, so the planned bitrate is the least that is declared.
  const peakOf = ({ segments, estimatedBitrate }: StoredRendition) =>
    Math.max(peakBitrate(segments, targetSeconds), isComplete ? 0 : estimatedBitrate);

  // Without a score, a player takes the variant with the highest bandwidth for the best.
  const needsScores = videos.some((copy) => copy.isCopy && videos.some((other) => peakOf(other) > peakOf(copy)));

  // SDR is the default, so it is stated only beside HDR.
  const rangeOf = ({ hdr }: StoredRendition) =>
    videos.some((video) => video.hdr) ? VIDEO_RANGES[hdr ?? "sdr"] : undefined;

  function variantOf(main: StoredRendition, index: number): Variant {
    const { name, size, codecs, captions } = main;
    /** A variant's bandwidth must cover whichever audio rendition is played with it. */
    const withAudio = (bitrateOf: (rendition: StoredRendition) => number) =>
      (size ? bitrateOf(main) : 0) + Math.max(0, maxOf(audios, bitrateOf));
    return {
      ...{ name, size, bandwidth: withAudio(peakOf), hasCaptions: Boolean(captions?.length) },
      averageBandwidth: isComplete ? withAudio(({ segments }) => averageBitrate(segments)) : undefined,
      score: needsScores ? videos.length - index : undefined,
      codecs: size && audio ? [codecs, audio.codecs] : [codecs],
      videoRange: rangeOf(main),
      frameRate: size && asNumber(rateOf(layout.frameRate, main)),
    };
  }

  const iframesOf = (video: StoredRendition): Variant => ({
    ...{ name: iframesName(video.name), codecs: [video.codecs], size: video.size, videoRange: rangeOf(video) },
    bandwidth: peakBitrate(keyframesOf(video), targetSeconds),
    averageBandwidth: averageBitrate(keyframesOf(video)),
  });

  return writeManifest({
    variants: (videos.length > 0 || !audio ? videos : [audio]).map(variantOf),
    iframes: isComplete && layout.iframes ? videos.map(iframesOf) : [],
    // Audio with no video and no alternatives is an ordinary variant.
    alternatives: [
      ...audioAlternatives(videos.length > 0 || audios.length > 1 ? audios : []),
      ...subtitleAlternatives(layout),
    ],
    captions: videos.find((video) => video.captions?.length)?.captions ?? [],
  });
}

/** Returns every playlist but the master, by file name. Only a complete stream has I-frame playlists. */
export function mediaPlaylists(layout: Layout, stored: StoredRendition[], isComplete: boolean): Record<string, string> {
  const subtitlesOf = (name: string) => writeMediaPlaylist(subtitlePlaylistOf(`${name}.vtt`, layout.seconds));
  const withIframes = stored.filter(({ size }) => size && layout.iframes && isComplete);
  return Object.fromEntries([
    ...stored.map(({ name, init, segments }) => [`${name}.m3u8`, playlistText(layout, init, segments)]),
    ...layout.subtitles.map(({ name }) => [`${name}.m3u8`, subtitlesOf(name)]),
    ...withIframes.map((video) => [`${iframesName(video.name)}.m3u8`, iframePlaylist(layout, video)]),
  ]);
}
