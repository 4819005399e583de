import { languageTag } from "./hls.ts";
import { type Extent, type Layout, peakBitrate, type StoredRendition, targetSecondsOf } from "./layout.ts";

// Every value here is a number or a name that Kerf generated, so nothing needs XML escaping.

const TIMESCALE = 1_000_000;
const AUDIO_CHANNELS_SCHEME = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011";

const range = ({ offset, sizeBytes }: Extent) => `${offset}-${(offset ?? 0) + sizeBytes - 1}`;

type Attributes = Record<string, string | number | undefined>;

/** Writes an XML element, leaving out undefined attributes. */
function element(name: string, attributes: Attributes, content?: string): string {
  const written = Object.entries(attributes).map(([key, value]) => (value === undefined ? "" : ` ${key}="${value}"`));
  return `<${name}${written.join("")}${content === undefined ? "/>" : `>${content}</${name}>`}`;
}

/** Puts each child on its own line, as the content of an element at the given nesting depth. */
const indented = (depth: number, children: string[]) =>
  `${children.map((child) => `\n${"  ".repeat(depth + 1)}${child}`).join("")}\n${"  ".repeat(depth)}`;

function segmentsOf({ name, init, segments }: StoredRendition, singleFile: boolean): string {
  const entries = segments.map(({ seconds }, index) =>
    element("S", { t: index === 0 ? 0 : undefined, d: Math.round(seconds * TIMESCALE) }),
  );
  const timeline = element("SegmentTimeline", {}, entries.join(""));
  if (!singleFile || !init) {
    const names = { initialization: init?.name, media: `${name}-$Number$.m4s`, startNumber: 0 };
    return element("SegmentTemplate", { timescale: TIMESCALE, ...names }, timeline);
  }
  const urls = segments.map((segment) => element("SegmentURL", { mediaRange: range(segment) }));
  const list = element("Initialization", { range: range(init) }) + timeline + urls.join("");
  return element("BaseURL", {}, init.name) + element("SegmentList", { timescale: TIMESCALE }, list);
}

function representation(layout: Layout, rendition: StoredRendition): string {
  const { name, codecs, size, channels, sampleRate, segments } = rendition;
  const common = { id: name, codecs, bandwidth: peakBitrate(segments, targetSecondsOf(layout)) };
  const content = segmentsOf(rendition, layout.singleFile);
  if (size) {
    const video = { width: size.width, height: size.height, frameRate: layout.frameRate.join("/"), sar: "1:1" };
    return element("Representation", { ...common, ...video }, content);
  }
  const channelCount = element("AudioChannelConfiguration", { schemeIdUri: AUDIO_CHANNELS_SCHEME, value: channels });
  return element("Representation", { ...common, audioSamplingRate: sampleRate }, channelCount + content);
}

function mediaSet(layout: Layout, codec: string, renditions: StoredRendition[]): string {
  const type = codec === "aac" ? "audio" : "video";
  const attributes = { contentType: type, mimeType: `${type}/mp4`, segmentAlignment: "true", startWithSAP: 1 };
  const representations = renditions.map((rendition) => representation(layout, rendition));
  return element("AdaptationSet", attributes, indented(2, representations));
}

function subtitleSet({ name, language }: Layout["subtitles"][number]): string {
  const attributes = { contentType: "text", mimeType: "text/vtt", lang: languageTag(language) ?? "und" };
  const url = element("BaseURL", {}, `${name}.vtt`);
  return element("AdaptationSet", attributes, element("Representation", { id: name, bandwidth: 256 }, url));
}

/** Returns the DASH manifest. It lists the same segments as the HLS playlists. */
export function mpd(layout: Layout, stored: StoredRendition[]): string {
  // A player switches only between renditions of the same codec, so each codec has its own adaptation set.
  const byCodec = [...Map.groupBy(stored, (rendition) => rendition.codec)];
  const sets = [
    ...byCodec.map(([codec, renditions]) => mediaSet(layout, codec, renditions)),
    ...layout.subtitles.map(subtitleSet),
  ];
  const attributes = {
    xmlns: "urn:mpeg:dash:schema:mpd:2011",
    profiles: `urn:mpeg:dash:profile:${layout.singleFile ? "isoff-main" : "isoff-live"}:2011`,
    type: "static",
    mediaPresentationDuration: `PT${layout.seconds.toFixed(3)}S`,
    minBufferTime: `PT${targetSecondsOf(layout)}S`,
  };
  const period = element("Period", { id: 0, start: "PT0S" }, indented(1, sets));
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element("MPD", attributes, indented(0, [period]))}\n`;
}
