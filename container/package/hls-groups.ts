import { languageTag } from "../contract/audio-choice.ts";
import type { CaptionChannel, TrackTags } from "../contract/media.ts";
import type { Layout, Rendition } from "./layout.ts";

// The EXT-X-MEDIA tags of a master playlist, which list the audio, subtitles and captions that a viewer can choose.

type Attribute = string | false | null | undefined;

const mediaTag = (attributes: Attribute[]) => `#EXT-X-MEDIA:${attributes.filter(Boolean).join()}`;

/** A quoted string cannot hold a double quote or a line break, and `{$name}` in it would be read as a variable. */
const quotable = (text: string) =>
  text
    .replaceAll('"', "'")
    .replace(/[\p{Cc}\u2028\u2029]/gu, " ")
    .replaceAll("{$", "{ $");

function nameOf({ title, language, flags = [] }: TrackTags, fallback: string): string {
  const base = (language && new Intl.DisplayNames("en", { type: "language" }).of(language)) || fallback;
  const purpose = flags.includes("forced") ? " (forced)" : flags.includes("hearing_impaired") ? " (SDH)" : "";
  return quotable(title ?? base + purpose);
}

/** The names in a group must differ. */
function namesOf(tracks: TrackTags[], fallback: string): string[] {
  const names: string[] = [];
  for (const [index, tags] of tracks.entries()) {
    let name = nameOf(tags, fallback);
    while (names.includes(name)) name += ` ${index + 1}`;
    names.push(name);
  }
  return names;
}

const languageOf = ({ language }: TrackTags) => language && `LANGUAGE="${languageTag(language)}"`;

export const isDefault = ({ tags }: Rendition) => Boolean(tags?.flags?.includes("default"));

export function audioTags(renditions: Rendition[]): string[] {
  const all = renditions.map(({ tags = { language: null } }) => tags);
  const names = namesOf(all, "Audio");
  const main = renditions.find(isDefault) ?? renditions[0];
  const describesVideo = ({ flags }: TrackTags) => Boolean(flags?.includes("visual_impaired"));
  // A player selects by language and purpose, so only one rendition of each kind may be selected automatically.
  const kindOf = ({ tags = { language: null } }: Rendition) => `${languageOf(tags)} ${describesVideo(tags)}`;
  const preferred = [...(main ? [main] : []), ...renditions.filter(({ tags }) => !tags?.flags?.includes("comment"))];
  return renditions.map((rendition, index) => {
    const { name, channels, tags = { language: null } } = rendition;
    const isAutomatic = preferred.find((other) => kindOf(other) === kindOf(rendition)) === rendition;
    return mediaTag([
      ...["TYPE=AUDIO", 'GROUP-ID="audio"', `NAME="${names[index]}"`, languageOf(tags)],
      ...[`DEFAULT=${rendition === main ? "YES" : "NO"}`, isAutomatic && "AUTOSELECT=YES"],
      describesVideo(tags) && 'CHARACTERISTICS="public.accessibility.describes-video"',
      ...[`CHANNELS="${channels}"`, `URI="${name}.m3u8"`],
    ]);
  });
}

const FOR_HARD_OF_HEARING =
  "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound";

export function subtitleTags({ subtitles }: Layout): string[] {
  const names = namesOf(
    subtitles.map(({ tags }) => tags),
    "Subtitles",
  );
  // As with audio, only the first track of each kind may be selected automatically.
  const kinds = subtitles.map(({ tags }) =>
    [languageOf(tags), tags.flags?.includes("forced"), tags.flags?.includes("hearing_impaired")]
      .map((part) => part || "")
      .join(),
  );
  return subtitles.map(({ name, tags }, index) =>
    mediaTag([
      ...["TYPE=SUBTITLES", 'GROUP-ID="text"', `NAME="${names[index]}"`, languageOf(tags), "DEFAULT=NO"],
      kinds.indexOf(kinds[index] ?? "") === index && "AUTOSELECT=YES",
      tags.flags?.includes("forced") && "FORCED=YES",
      tags.flags?.includes("hearing_impaired") && `CHARACTERISTICS="${FOR_HARD_OF_HEARING}"`,
      `URI="${name}.m3u8"`,
    ]),
  );
}

export const captionTags = (channels: CaptionChannel[]) =>
  channels.map((channel) =>
    mediaTag([
      "TYPE=CLOSED-CAPTIONS",
      'GROUP-ID="captions"',
      `NAME="${channel}"`,
      "DEFAULT=NO",
      `INSTREAM-ID="${channel}"`,
    ]),
  );
