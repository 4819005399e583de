import { languageTag } from "./hls.ts";
import { type Extent, type Layout, peakBitrate, type StoredRendition, targetSecondsOf } from "./layout.ts";

// Every value here is a number or a name that Kerf generated, so nothing needs XML escaping.

const TIMESCALE = 1_000_000;
const range = ({ offset, sizeBytes }: Extent) => `${offset}-${(offset ?? 0) + sizeBytes - 1}`;

function segmentsOf({ name, init, segments }: StoredRendition, singleFile: boolean): string {
  const entries = segments.map(
    (segment, index) => `<S ${index === 0 ? 't="0" ' : ""}d="${Math.round(segment.seconds * TIMESCALE)}"/>`,
  );
  const timeline = `<SegmentTimeline>${entries.join("")}</SegmentTimeline>`;
  if (!singleFile || !init) {
    return `<SegmentTemplate timescale="${TIMESCALE}" initialization="${init?.name}" media="${name}-$Number$.m4s" startNumber="0">${timeline}</SegmentTemplate>`;
  }
  const urls = segments.map((segment) => `<SegmentURL mediaRange="${range(segment)}"/>`).join("");
  return `<BaseURL>${init.name}</BaseURL><SegmentList timescale="${TIMESCALE}"><Initialization range="${range(init)}"/>${timeline}${urls}</SegmentList>`;
}

function representation(layout: Layout, rendition: StoredRendition): string {
  const { name, codecs, size, channels, sampleRate, segments } = rendition;
  const common = `id="${name}" codecs="${codecs}" bandwidth="${peakBitrate(segments, targetSecondsOf(layout))}"`;
  const opening = size
    ? `<Representation ${common} width="${size.width}" height="${size.height}" frameRate="${layout.frameRate.join("/")}" sar="1:1">`
    : `<Representation ${common} audioSamplingRate="${sampleRate}"><AudioChannelConfiguration schemeIdUri="urn:mpeg:dash:23003:3:audio_channel_configuration:2011" value="${channels}"/>`;
  return `      ${opening}${segmentsOf(rendition, layout.singleFile)}</Representation>`;
}

/** Returns the DASH manifest. It lists the same segments as the HLS playlists. */
export function mpd(layout: Layout, stored: StoredRendition[]): string {
  // A player switches only between renditions of the same codec, so each codec has its own adaptation set.
  const sets = [...Map.groupBy(stored, (rendition) => rendition.codec)].flatMap(([codec, renditions]) => {
    const type = codec === "aac" ? "audio" : "video";
    const opening = `    <AdaptationSet contentType="${type}" mimeType="${type}/mp4" segmentAlignment="true" startWithSAP="1">`;
    return [opening, ...renditions.map((rendition) => representation(layout, rendition)), "    </AdaptationSet>"];
  });
  const subtitleSets = layout.subtitles.map(
    ({ name, language }) =>
      `    <AdaptationSet contentType="text" mimeType="text/vtt" lang="${languageTag(language) ?? "und"}"><Representation id="${name}" bandwidth="256"><BaseURL>${name}.vtt</BaseURL></Representation></AdaptationSet>`,
  );
  const profile = `urn:mpeg:dash:profile:${layout.singleFile ? "isoff-main" : "isoff-live"}:2011`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="${profile}" type="static" mediaPresentationDuration="PT${layout.seconds.toFixed(3)}S" minBufferTime="PT${targetSecondsOf(layout)}S">`,
    '  <Period id="0" start="PT0S">',
    ...[...sets, ...subtitleSets],
    "  </Period>",
    "</MPD>\n",
  ].join("\n");
}
