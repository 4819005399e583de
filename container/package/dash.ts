import { languageTag } from "../contract/audio-choice.ts";
import type { HdrTransfer, TrackTags } from "../contract/media.ts";
import { type Extent, type Layout, peakBitrate, type StoredRendition } from "./layout.ts";

// Only a track's title is a user's text. Every other value is a number or a name that Kerf generated.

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

const isSingleFile = ({ init }: StoredRendition) => typeof init?.offset === "number";

function segmentsOf(rendition: StoredRendition): string {
  const { name, init, segments } = rendition;
  const entries = segments.map(({ seconds }, index) =>
    element("S", { t: index === 0 ? 0 : undefined, d: Math.round(seconds * TIMESCALE) }),
  );
  const timeline = element("SegmentTimeline", {}, entries.join(""));
  if (!isSingleFile(rendition) || !init) {
    const names = { initialization: init?.name, media: `${name}-$Number$.m4s`, startNumber: 0 };
    return element("SegmentTemplate", { timescale: TIMESCALE, ...names }, timeline);
  }
  const urls = segments.map((segment) => element("SegmentURL", { mediaRange: range(segment) }));
  const list = element("Initialization", { range: range(init) }) + timeline + urls.join("");
  return element("BaseURL", {}, init.name) + element("SegmentList", { timescale: TIMESCALE }, list);
}

function representation(layout: Layout, rendition: StoredRendition): string {
  const { name, codecs, size, channels, sampleRate, segments } = rendition;
  const common = { id: name, codecs, bandwidth: peakBitrate(segments, layout.targetSeconds) };
  const content = segmentsOf(rendition);
  if (size) {
    const video = { width: size.width, height: size.height, frameRate: layout.frameRate.join("/"), sar: "1:1" };
    return element("Representation", { ...common, ...video }, content);
  }
  const channelCount = element("AudioChannelConfiguration", { schemeIdUri: AUDIO_CHANNELS_SCHEME, value: channels });
  return element("Representation", { ...common, audioSamplingRate: sampleRate }, channelCount + content);
}

const ROLES: Record<string, string> = {
  default: "main",
  forced: "forced-subtitle",
  hearing_impaired: "caption",
  visual_impaired: "description",
  comment: "commentary",
  dub: "dub",
};

const escapeXml = (text: string) =>
  text.replace(/[&<>]/g, (found) => `&#${found.charCodeAt(0)};`).replace(/[\p{Cc}\ufffe\uffff]/gu, " ");

/** A track that has no flag gets the role `usual`. */
function describeTrack({ title, flags = [] }: TrackTags, usual: string): string[] {
  const roles = flags.flatMap((flag) => ROLES[flag] ?? []);
  return [
    ...(title ? [element("Label", {}, escapeXml(title))] : []),
    ...(roles.length > 0 ? roles : [usual]).map((value) =>
      element("Role", { schemeIdUri: "urn:mpeg:dash:role:2011", value }),
    ),
  ];
}

function describeCaptions(channels: string[]): string[] {
  const lines = channels.filter((channel) => channel.startsWith("CC")).map((channel) => `${channel}=und`);
  const schemes = { "608": lines.join(";"), "708": channels.includes("SERVICE1") ? "1=lang:und" : "" };
  return Object.entries(schemes)
    .filter(([, value]) => value)
    .map(([standard, value]) =>
      element("Accessibility", { schemeIdUri: `urn:scte:dash:cc:cea-${standard}:2015`, value }),
    );
}

/** The code points of ITU-T H.273. They are essential, so that a player which does not know them leaves the set alone. */
const describeHdr = (hdr: HdrTransfer) =>
  Object.entries({ ColourPrimaries: 9, TransferCharacteristics: hdr === "pq" ? 16 : 18, MatrixCoefficients: 9 }).map(
    ([name, value]) => element("EssentialProperty", { schemeIdUri: `urn:mpeg:mpegB:cicp:${name}`, value }),
  );

function mediaSet(layout: Layout, renditions: StoredRendition[]): string {
  const { size, tags, hdr, captions = [] } = renditions[0] ?? {};
  const type = size ? "video" : "audio";
  const lang = tags?.language ? languageTag(tags.language) : undefined;
  const attributes = { contentType: type, mimeType: `${type}/mp4`, lang, segmentAlignment: "true", startWithSAP: 1 };
  const children = [
    ...(hdr ? describeHdr(hdr) : []),
    ...(tags ? describeTrack(tags, "alternate") : describeCaptions(captions)),
    ...renditions.map((rendition) => representation(layout, rendition)),
  ];
  return element("AdaptationSet", attributes, indented(2, children));
}

function subtitleSet({ name, tags }: Layout["subtitles"][number]): string {
  const attributes = {
    contentType: "text",
    mimeType: "text/vtt",
    lang: tags.language ? languageTag(tags.language) : "und",
  };
  const flags = tags.flags?.filter((flag) => flag !== "default");
  const file = element("Representation", { id: name, bandwidth: 256 }, element("BaseURL", {}, `${name}.vtt`));
  return element("AdaptationSet", attributes, describeTrack({ ...tags, flags }, "subtitle").join("") + file);
}

/** Returns the DASH manifest. It lists the same segments as the HLS playlists. */
export function mpd(layout: Layout, stored: StoredRendition[]): string {
  // A player switches by itself between the renditions of a set, so each codec, HDR and each audio track has its own.
  const groups = Map.groupBy(stored, ({ size, codec, hdr, name }) => (size ? `${codec} ${hdr}` : name));
  const sets = [
    ...[...groups.values()].map((renditions) => mediaSet(layout, renditions)),
    ...layout.subtitles.map(subtitleSet),
  ];
  const attributes = {
    xmlns: "urn:mpeg:dash:schema:mpd:2011",
    profiles: `urn:mpeg:dash:profile:${stored.some(isSingleFile) ? "isoff-main" : "isoff-live"}:2011`,
    type: "static",
    mediaPresentationDuration: `PT${layout.seconds.toFixed(3)}S`,
    minBufferTime: `PT${layout.targetSeconds}S`,
  };
  const period = element("Period", { id: 0, start: "PT0S" }, indented(1, sets));
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element("MPD", attributes, indented(0, [period]))}\n`;
}
