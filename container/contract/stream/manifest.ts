import type { Size } from "../geometry.ts";
import { readAttributes, writePlaylist } from "./playlist.ts";

// The model of an HLS master playlist. The encoder and the Worker both write playlists from it.

export const VIDEO_RANGES = { sdr: "SDR", hlg: "HLG", pq: "PQ" } as const;

/** `name` is the rendition's, and names its playlist and its segments. */
export type Variant = {
  name: string;
  bandwidth: number;
  averageBandwidth?: number | undefined;
  score?: number | undefined;
  codecs: string[];
  size?: Size | undefined;
  frameRate?: number | undefined;
  videoRange?: (typeof VIDEO_RANGES)[keyof typeof VIDEO_RANGES] | undefined;
  hasCaptions?: boolean;
};

/** An audio or a subtitle rendition that a viewer can choose. `label` may be any text. */
export type Alternative = {
  type: "audio" | "subtitles";
  name: string;
  label: string;
  /** A BCP 47 tag. */
  language?: string | undefined;
  isDefault: boolean;
  /** Whether a player may choose it for the viewer's language. */
  mayAutoselect: boolean;
  isForced?: boolean | undefined;
  characteristics?: string | undefined;
  channels?: number | undefined;
};

/** `captions` are the channels of closed captions inside the video. */
export type Manifest = { variants: Variant[]; iframes: Variant[]; alternatives: Alternative[]; captions: string[] };

export const AAC_CODEC = "mp4a.40.2";
export const iframesName = (rendition: string) => `${rendition}-iframes`;

const GROUPS = { audio: "audio", subtitles: "text" };
/** A master playlist needs version 7 to name a CEA-708 caption service. */
const CAPTION_SERVICE_VERSION = 7;

const tag = (name: string, attributes: unknown[]) => `#EXT-X-${name}:${attributes.filter(Boolean).join()}`;

/** A quoted string cannot hold a double quote or a line break, and `{$name}` in it would be read as a variable. */
const quoted = (text: string) =>
  `"${text
    .replaceAll('"', "'")
    .replace(/[\p{Cc}\u2028\u2029]/gu, " ")
    .replaceAll("{$", "{ $")}"`;

function groupTags(group: Alternative[], uriOf: (name: string) => string): string[] {
  // A player selects by language and purpose, so only one rendition of each kind may be selected automatically.
  const kindOf = ({ language, isForced, characteristics }: Alternative) =>
    [language, isForced || "", characteristics].join();
  const preferred = [...group.filter((one) => one.isDefault), ...group.filter((one) => one.mayAutoselect)];
  const names = new Set<string>();
  return group.map((alternative, index) => {
    const { type, name, label, language, isDefault, isForced, characteristics, channels } = alternative;
    // The names in a group must differ.
    let unique = label;
    while (names.has(quoted(unique))) unique += ` ${index + 1}`;
    names.add(quoted(unique));
    return tag("MEDIA", [
      ...[`TYPE=${type.toUpperCase()}`, `GROUP-ID="${GROUPS[type]}"`, `NAME=${quoted(unique)}`],
      language && `LANGUAGE=${quoted(language)}`,
      `DEFAULT=${isDefault ? "YES" : "NO"}`,
      preferred.find((other) => kindOf(other) === kindOf(alternative)) === alternative && "AUTOSELECT=YES",
      isForced && "FORCED=YES",
      characteristics && `CHARACTERISTICS=${quoted(characteristics)}`,
      channels && `CHANNELS="${channels}"`,
      `URI="${uriOf(`${name}.m3u8`)}"`,
    ]);
  });
}

const captionTag = (channel: string) =>
  tag("MEDIA", [
    ...["TYPE=CLOSED-CAPTIONS", 'GROUP-ID="captions"', `NAME=${quoted(channel)}`],
    ...["DEFAULT=NO", `INSTREAM-ID=${quoted(channel)}`],
  ]);

const variantAttributes = ({ bandwidth, averageBandwidth, score, codecs, size, frameRate, videoRange }: Variant) => [
  `BANDWIDTH=${bandwidth}`,
  averageBandwidth && `AVERAGE-BANDWIDTH=${averageBandwidth}`,
  score && `SCORE=${score.toFixed(1)}`,
  `CODECS=${quoted(codecs.join())}`,
  size && `RESOLUTION=${size.width}x${size.height}`,
  frameRate && `FRAME-RATE=${frameRate.toFixed(3)}`,
  videoRange && `VIDEO-RANGE=${videoRange}`,
];

/** `uriOf` gives the URI of a playlist from its file name. Playback starts `startSeconds` into the first segment. */
type Writing = { uriOf?(name: string): string; startSeconds?: number };

export function writeManifest(manifest: Manifest, { uriOf = (name) => name, startSeconds }: Writing = {}): string {
  const { variants, iframes, alternatives, captions } = manifest;
  const { audio = [], subtitles = [] } = Object.groupBy(alternatives, ({ type }) => type);
  const variantLines = (variant: Variant) => [
    tag("STREAM-INF", [
      ...variantAttributes(variant),
      audio.length > 0 && `AUDIO="${GROUPS.audio}"`,
      subtitles.length > 0 && `SUBTITLES="${GROUPS.subtitles}"`,
      variant.hasCaptions && 'CLOSED-CAPTIONS="captions"',
      // Unless it is told that there are none, Safari lists a track of captions. RFC 8216 wants this on every variant.
      captions.length === 0 && "CLOSED-CAPTIONS=NONE",
    ]),
    uriOf(`${variant.name}.m3u8`),
  ];
  const iframesTag = (variant: Variant) =>
    tag("I-FRAME-STREAM-INF", [...variantAttributes(variant), `URI="${uriOf(`${variant.name}.m3u8`)}"`]);
  return writePlaylist(
    [
      Boolean(startSeconds) && `#EXT-X-START:TIME-OFFSET=${startSeconds},PRECISE=YES`,
      "#EXT-X-INDEPENDENT-SEGMENTS",
      ...[...groupTags(audio, uriOf), ...groupTags(subtitles, uriOf), ...captions.map(captionTag)],
      ...[...variants.flatMap(variantLines), ...iframes.map(iframesTag)],
    ],
    captions.includes("SERVICE1") ? CAPTION_SERVICE_VERSION : undefined,
  );
}

type Attributes = ReturnType<typeof readAttributes>;

/** An encoder wrote the playlist, so a URI counts only if it names a playlist in the same folder. */
const renditionAt = (uri = "") => /^([\w-]{1,64})\.m3u8$/.exec(uri)?.[1] ?? "";
const numberIn = (text: string | undefined) => Number(text) || undefined;

function variantOf(attributes: Attributes, uri: string | undefined): Variant {
  const [width, height] = attributes.RESOLUTION?.split("x").map(numberIn) ?? [];
  return {
    name: renditionAt(uri),
    bandwidth: numberIn(attributes.BANDWIDTH) ?? 0,
    averageBandwidth: numberIn(attributes["AVERAGE-BANDWIDTH"]),
    score: numberIn(attributes.SCORE),
    codecs: attributes.CODECS?.split(",") ?? [],
    size: width && height ? { width, height } : undefined,
    frameRate: numberIn(attributes["FRAME-RATE"]),
    videoRange: Object.values(VIDEO_RANGES).find((range) => range === attributes["VIDEO-RANGE"]),
    hasCaptions: attributes["CLOSED-CAPTIONS"] === "captions",
  };
}

const alternativeOf = (attributes: Attributes): Alternative => ({
  type: attributes.TYPE === "AUDIO" ? "audio" : "subtitles",
  name: renditionAt(attributes.URI),
  label: attributes.NAME ?? "",
  language: attributes.LANGUAGE,
  isDefault: attributes.DEFAULT === "YES",
  mayAutoselect: attributes.AUTOSELECT === "YES",
  isForced: attributes.FORCED === "YES",
  characteristics: attributes.CHARACTERISTICS,
  channels: numberIn(attributes.CHANNELS),
});

/** Reads a master playlist that any release of Kerf has written. */
export function readManifest(text: string): Manifest {
  const manifest: Manifest = { variants: [], iframes: [], alternatives: [], captions: [] };
  const lines = text.split("\n");
  for (const [index, line] of lines.entries()) {
    const attributes = readAttributes(line);
    if (line.startsWith("#EXT-X-STREAM-INF:")) manifest.variants.push(variantOf(attributes, lines[index + 1]));
    else if (line.startsWith("#EXT-X-I-FRAME-STREAM-INF:"))
      manifest.iframes.push(variantOf(attributes, attributes.URI));
    else if (attributes["INSTREAM-ID"]) manifest.captions.push(attributes["INSTREAM-ID"]);
    else if (line.startsWith("#EXT-X-MEDIA:")) manifest.alternatives.push(alternativeOf(attributes));
  }
  return manifest;
}
