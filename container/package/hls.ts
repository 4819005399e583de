import { asNumber } from "../contract/media.ts";
import { maxOf } from "../contract/numbers.ts";
import { MASTER_PLAYLIST } from "../contract/protocol/protocol.ts";
import { audioTags, captionTags, isDefault, subtitleTags } from "./hls-groups.ts";
import {
  averageBitrate,
  type Extent,
  type Layout,
  peakBitrate,
  type Segment,
  type StoredRendition,
  targetSecondsOf,
} from "./layout.ts";

/** Version 6 is the lowest that allows EXT-X-MAP outside an I-frame playlist. */
const USUAL_VERSION = 6;
/** A master playlist needs version 7 to name a CEA-708 caption service. */
const CAPTION_SERVICE_VERSION = 7;
/** A transport stream starts with its SDT, PAT and PMT tables, which take one packet each. */
const TS_TABLE_BYTES = 3 * 188;

const END = "#EXT-X-ENDLIST";

const linesOf = (lines: (string | false)[]) => lines.flatMap((line) => (line ? `${line}\n` : [])).join("");
const playlistText = (lines: (string | false)[], version = USUAL_VERSION) =>
  linesOf(["#EXTM3U", `#EXT-X-VERSION:${version}`, ...lines]);
const rangeOf = ({ offset, sizeBytes }: Extent) => `${sizeBytes}@${offset}`;
const mapTag = (init: Extent | null) =>
  init !== null && `#EXT-X-MAP:URI="${init.name}"${init.offset === null ? "" : `,BYTERANGE="${rangeOf(init)}"`}`;
const segmentLines = (segment: Segment) => [
  `#EXTINF:${segment.seconds.toFixed(6)},`,
  segment.offset !== null && `#EXT-X-BYTERANGE:${rangeOf(segment)}`,
  segment.name,
];

function mediaPlaylist(
  targetSeconds: number,
  tags: (string | false)[],
  segments: Segment[],
  isComplete: boolean,
): string {
  return playlistText([
    `#EXT-X-TARGETDURATION:${targetSeconds}`,
    "#EXT-X-MEDIA-SEQUENCE:0",
    `#EXT-X-PLAYLIST-TYPE:${isComplete ? "VOD" : "EVENT"}`,
    // A player would otherwise join a growing playlist near its end.
    !isComplete && "#EXT-X-START:TIME-OFFSET=0",
    ...tags,
    ...segments.flatMap(segmentLines),
    isComplete && END,
  ]);
}

const keyframesOf = ({ segments }: StoredRendition): Segment[] =>
  segments.map((segment) => ({ ...segment, offset: segment.offset ?? 0, sizeBytes: segment.keyframeBytes }));

function iframePlaylist(layout: Layout, video: StoredRendition): string {
  const [first] = video.segments;
  const tables = first ? { name: first.name, offset: 0, sizeBytes: TS_TABLE_BYTES } : null;
  return mediaPlaylist(
    targetSecondsOf(layout),
    ["#EXT-X-I-FRAMES-ONLY", mapTag(video.init ?? tables)],
    keyframesOf(video),
    true,
  );
}

export function masterPlaylist(layout: Layout, stored: StoredRendition[], isComplete: boolean): string {
  const targetSeconds = targetSecondsOf(layout);
  const videos = stored.filter((rendition) => rendition.size);
  const audios = stored.filter((rendition) => !rendition.size);
  const audio = audios.find(isDefault) ?? audios[0];
  // Audio with no video and no alternatives is an ordinary variant.
  const grouped = videos.length > 0 || audios.length > 1 ? audios : [];
  const resolution = ({ size }: StoredRendition) => size && `RESOLUTION=${size.width}x${size.height}`;
  // The peak of a growing package may be still to come, so the planned bitrate is the least that is declared.
  const peakOf = ({ segments, estimatedBitrate }: StoredRendition) =>
    Math.max(peakBitrate(segments, targetSeconds), isComplete ? 0 : estimatedBitrate);

  // Without a score, a player takes the variant with the highest bandwidth for the best.
  const needsScores = videos.some((copy) => copy.isCopy && videos.some((other) => peakOf(other) > peakOf(copy)));

  const variants = (videos.length > 0 || !audio ? videos : [audio]).flatMap((main, index) => {
    const streams = main.size && audio ? [main, audio] : [main];
    /** A variant's bandwidth must cover whichever audio rendition is played with it. */
    const withAudio = (bitrateOf: (rendition: StoredRendition) => number) =>
      (main.size ? bitrateOf(main) : 0) + Math.max(0, maxOf(audios, bitrateOf));
    const attributes = [
      `BANDWIDTH=${withAudio(peakOf)}`,
      isComplete && `AVERAGE-BANDWIDTH=${withAudio((stream) => averageBitrate(stream.segments))}`,
      needsScores && `SCORE=${videos.length - index}.0`,
      `CODECS="${streams.map((stream) => stream.codecs).join()}"`,
      resolution(main),
      main.size && `FRAME-RATE=${asNumber(layout.frameRate).toFixed(3)}`,
      grouped.length > 0 && 'AUDIO="audio"',
      layout.subtitles.length > 0 && 'SUBTITLES="text"',
      Boolean(main.captions?.length) && 'CLOSED-CAPTIONS="captions"',
    ];
    return [`#EXT-X-STREAM-INF:${attributes.filter(Boolean).join()}`, `${main.name}.m3u8`];
  });
  const iframes = (isComplete && layout.iframes ? videos : []).map((video) => {
    const attributes = [
      `BANDWIDTH=${peakBitrate(keyframesOf(video), targetSeconds)}`,
      `AVERAGE-BANDWIDTH=${averageBitrate(keyframesOf(video))}`,
      `CODECS="${video.codecs}"`,
      resolution(video),
      `URI="${video.name}-iframes.m3u8"`,
    ];
    return `#EXT-X-I-FRAME-STREAM-INF:${attributes.join()}`;
  });
  const channels = videos.find((video) => video.captions?.length)?.captions ?? [];
  const version = channels.includes("SERVICE1") ? CAPTION_SERVICE_VERSION : USUAL_VERSION;
  const groups = [...audioTags(grouped), ...subtitleTags(layout), ...captionTags(channels)];
  return playlistText(["#EXT-X-INDEPENDENT-SEGMENTS", ...groups, ...variants, ...iframes], version);
}

/** Returns the lines that the segments from index `from` add to a growing playlist, with the header if `from` is 0. */
export function growingPlaylist(layout: Layout, { init, segments }: StoredRendition, from: number, isEnd: boolean) {
  const opening = from === 0 ? mediaPlaylist(targetSecondsOf(layout), [mapTag(init)], [], false) : "";
  return opening + linesOf([...segments.slice(from).flatMap(segmentLines), isEnd && END]);
}

/** Returns the subtitle playlists by file name. Each lists a single WebVTT file, so it is complete from the start. */
export function subtitlePlaylists({ subtitles, seconds }: Layout): Record<string, string> {
  return Object.fromEntries(
    subtitles.map(({ name }) => {
      const cues = { name: `${name}.vtt`, offset: null, sizeBytes: 0, keyframeBytes: 0, seconds };
      return [`${name}.m3u8`, mediaPlaylist(Math.ceil(seconds), [], [cues], true)];
    }),
  );
}

/** Returns the playlist of each rendition and subtitle track, by file name. */
export function mediaPlaylists(layout: Layout, stored: StoredRendition[]): Record<string, string> {
  const files = stored.map(({ name, init, segments }) => [
    `${name}.m3u8`,
    mediaPlaylist(targetSecondsOf(layout), [mapTag(init)], segments, true),
  ]);
  return { ...Object.fromEntries(files), ...subtitlePlaylists(layout) };
}

export function iframePlaylists(layout: Layout, stored: StoredRendition[]): Record<string, string> {
  const videos = stored.filter(({ size }) => size && layout.iframes);
  return Object.fromEntries(videos.map((video) => [`${video.name}-iframes.m3u8`, iframePlaylist(layout, video)]));
}

/** Returns every playlist of a finished package, by file name. */
export const playlists = (layout: Layout, stored: StoredRendition[]): Record<string, string> => ({
  [MASTER_PLAYLIST]: masterPlaylist(layout, stored, true),
  ...mediaPlaylists(layout, stored),
  ...iframePlaylists(layout, stored),
});
