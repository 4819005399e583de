import { asNumber } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { MASTER_PLAYLIST } from "../contract/protocol/protocol.ts";
import {
  averageBitrate,
  type Extent,
  type Layout,
  peakBitrate,
  type Segment,
  type StoredRendition,
  targetSecondsOf,
} from "./layout.ts";

/** Version 6 is the least that allows EXT-X-MAP outside an I-frame playlist. */
const HEAD = ["#EXTM3U", "#EXT-X-VERSION:6"];
/** A transport stream's tables: SDT, PAT and PMT, a packet each. */
const TS_TABLE_BYTES = 3 * 188;

const END = "#EXT-X-ENDLIST";

const linesOf = (lines: (string | false)[]) => lines.flatMap((line) => (line ? `${line}\n` : [])).join("");
const text = (lines: (string | false)[]) => linesOf([...HEAD, ...lines]);
const rangeOf = ({ offset, sizeBytes }: Extent) => `${sizeBytes}@${offset}`;
const mapTag = (init: Extent | null) =>
  init !== null && `#EXT-X-MAP:URI="${init.name}"${init.offset === null ? "" : `,BYTERANGE="${rangeOf(init)}"`}`;
const segmentLines = (segment: Segment) => [
  `#EXTINF:${segment.seconds.toFixed(6)},`,
  segment.offset !== null && `#EXT-X-BYTERANGE:${rangeOf(segment)}`,
  segment.name,
];

function mediaPlaylist(targetSeconds: number, tags: (string | false)[], segments: Segment[], isWhole: boolean): string {
  return text([
    `#EXT-X-TARGETDURATION:${targetSeconds}`,
    "#EXT-X-MEDIA-SEQUENCE:0",
    `#EXT-X-PLAYLIST-TYPE:${isWhole ? "VOD" : "EVENT"}`,
    // A player would otherwise join a growing playlist near its end.
    !isWhole && "#EXT-X-START:TIME-OFFSET=0",
    ...tags,
    ...segments.flatMap(segmentLines),
    isWhole && END,
  ]);
}

const keyframesOf = ({ segments }: StoredRendition): Segment[] =>
  segments.map((segment) => ({ ...segment, offset: segment.offset ?? 0, sizeBytes: segment.keyframeBytes }));

function iframePlaylist(layout: Layout, rung: StoredRendition): string {
  const [first] = rung.segments;
  const tables = first ? { name: first.name, offset: 0, sizeBytes: TS_TABLE_BYTES } : null;
  return mediaPlaylist(
    targetSecondsOf(layout),
    ["#EXT-X-I-FRAMES-ONLY", mapTag(rung.init ?? tables)],
    keyframesOf(rung),
    true,
  );
}

/** FFmpeg keeps three-letter languages, and manifests take the shortest tag that there is. */
export const languageTag = (language: string | null) => (language ? new Intl.Locale(language).language : null);

function subtitleTags({ subtitles }: Layout): string[] {
  const names = subtitles.map(
    ({ language }) => (language && new Intl.DisplayNames("en", { type: "language" }).of(language)) || "Subtitles",
  );
  return subtitles.map(({ name, language }, index) => {
    const label = `${names[index]}${names.indexOf(names[index] ?? "") < index ? ` ${index + 1}` : ""}`;
    const tag = language ? `LANGUAGE="${languageTag(language)}",` : "";
    return `#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="text",NAME="${label}",${tag}DEFAULT=NO,URI="${name}.m3u8"`;
  });
}

export function masterPlaylist(layout: Layout, made: StoredRendition[], isWhole: boolean): string {
  const targetSeconds = targetSecondsOf(layout);
  const rungs = made.filter((rendition) => rendition.size);
  const audio = made.find((rendition) => !rendition.size);
  const picture = ({ size }: StoredRendition) => size && `RESOLUTION=${size.width}x${size.height}`;

  const variants = (rungs.length > 0 ? rungs : made).flatMap((main) => {
    const parts = main.size && audio ? [main, audio] : [main];
    const attributes = [
      `BANDWIDTH=${sumOf(parts, (part) => Math.max(peakBitrate(part.segments, targetSeconds), isWhole ? 0 : part.estimatedBitrate))}`,
      isWhole && `AVERAGE-BANDWIDTH=${sumOf(parts, (part) => averageBitrate(part.segments))}`,
      `CODECS="${parts.map((part) => part.codecs).join()}"`,
      picture(main),
      main.size && `FRAME-RATE=${asNumber(layout.frameRate).toFixed(3)}`,
      parts.length > 1 && 'AUDIO="audio"',
      layout.subtitles.length > 0 && 'SUBTITLES="text"',
    ];
    return [`#EXT-X-STREAM-INF:${attributes.filter(Boolean).join()}`, `${main.name}.m3u8`];
  });
  const iframes = (isWhole && layout.iframes ? rungs : []).map((rung) => {
    const rates = `BANDWIDTH=${peakBitrate(keyframesOf(rung), targetSeconds)},AVERAGE-BANDWIDTH=${averageBitrate(keyframesOf(rung))}`;
    return `#EXT-X-I-FRAME-STREAM-INF:${rates},CODECS="${rung.codecs}",${picture(rung)},URI="${rung.name}-iframes.m3u8"`;
  });
  const sound =
    rungs.length > 0 &&
    audio !== undefined &&
    `#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="Sound",DEFAULT=YES,AUTOSELECT=YES,CHANNELS="${audio.channels}",URI="audio.m3u8"`;
  return text(["#EXT-X-INDEPENDENT-SEGMENTS", sound, ...subtitleTags(layout), ...variants, ...iframes]);
}

/** What a rendition's growing playlist gains with its segments from `from` on. The first gain has its header. */
export function growingPlaylist(layout: Layout, { init, segments }: StoredRendition, from: number, isEnd: boolean) {
  const opening = from === 0 ? mediaPlaylist(targetSecondsOf(layout), [mapTag(init)], [], false) : "";
  return opening + linesOf([...segments.slice(from).flatMap(segmentLines), isEnd && END]);
}

/** By name. Each lists one file, so it is whole from the start. */
export function subtitlePlaylists({ subtitles, seconds }: Layout): Record<string, string> {
  return Object.fromEntries(
    subtitles.map(({ name }) => {
      const cues = { name: `${name}.vtt`, offset: null, sizeBytes: 0, keyframeBytes: 0, seconds };
      return [`${name}.m3u8`, mediaPlaylist(Math.ceil(seconds), [], [cues], true)];
    }),
  );
}

/** Every playlist of a finished package, by name. */
export function playlists(layout: Layout, made: StoredRendition[]): Record<string, string> {
  const files = { [MASTER_PLAYLIST]: masterPlaylist(layout, made, true) } as Record<string, string>;
  for (const rendition of made) {
    const { name, init, segments, size } = rendition;
    files[`${name}.m3u8`] = mediaPlaylist(targetSecondsOf(layout), [mapTag(init)], segments, true);
    if (layout.iframes && size) files[`${name}-iframes.m3u8`] = iframePlaylist(layout, rendition);
  }
  return { ...files, ...subtitlePlaylists(layout) };
}
