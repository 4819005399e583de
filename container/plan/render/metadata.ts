import { type Chapter, LANGUAGE_CODE, type TrackTags } from "../../contract/media.ts";
import { clockTime } from "../../contract/values.ts";
import type { Warning } from "../../contract/warnings.ts";
import { addFile, type Command } from "../command/ffmpeg-plan.ts";
import { AUDIO_PREROLL_SECONDS, openAt } from "../command/input.ts";
import { type AudioTrack, type Edit, EPSILON_SECONDS } from "../edit/edit.ts";

// Titles are users' text, so they reach FFmpeg through a metadata file.

type TaggedStream = {
  /** An output stream specifier, such as "a:1". */
  stream: string;
  tags: TrackTags;
  /** Tags that the muxer needs. */
  extra?: Record<string, string>;
  /** For a copied stream, its index in `keptInput`, whose other tags it then keeps too. */
  keptIndex?: number;
};

const escaped = (text: string) => text.replace(/[=;#\\\n]/g, "\\$&");
/** FFmpeg takes an escaped backslash at the end of a line for an escaped line feed. */
const tagLine = ([name, value]: [string, string]) => `${name}=${escaped(value.replace(/\\$/, "\\ "))}`;

/** The language is checked again here, because stored media info was reported by another encoder. */
function tagLines({ tags: { language, title }, extra }: Omit<TaggedStream, "stream">, isMp4: boolean): string[] {
  const named = title && { title, ...(isMp4 && { handler_name: title }) };
  return Object.entries({ ...(language && LANGUAGE_CODE.test(language) && { language }), ...named, ...extra }).map(
    tagLine,
  );
}

/** MP4 stores only where each chapter starts, so an untitled chapter fills any time that no chapter covers. */
function withoutGaps(chapters: Chapter[]): Chapter[] {
  const MIN_GAP_SECONDS = 0.25;
  let reachedSeconds = 0;
  return chapters.flatMap((chapter, index) => {
    const gap = { startSeconds: reachedSeconds, endSeconds: chapter.startSeconds, title: "" };
    const hasGap = gap.endSeconds - gap.startSeconds >= MIN_GAP_SECONDS;
    const startSeconds = hasGap ? chapter.startSeconds : reachedSeconds;
    reachedSeconds = Math.max(
      startSeconds,
      Math.min(chapter.endSeconds, chapters[index + 1]?.startSeconds ?? Infinity),
    );
    const own = { ...chapter, startSeconds, endSeconds: reachedSeconds };
    return [...(hasGap ? [gap] : []), ...(reachedSeconds - startSeconds > EPSILON_SECONDS ? [own] : [])];
  });
}

const chapterLines = ({ startSeconds, endSeconds, title }: Chapter) => [
  ...[
    "[CHAPTER]",
    "TIMEBASE=1/1000",
    `START=${Math.round(startSeconds * 1000)}`,
    `END=${Math.round(endSeconds * 1000)}`,
  ],
  tagLine(["title", title]),
];

/** Chapters as Vorbis comments. FFmpeg writes none into FLAC, and into Ogg it writes half of them a second late. */
export function chapterComments(chapters: Chapter[]): Record<string, string> {
  return Object.fromEntries(
    chapters.flatMap(({ startSeconds, title }, index) => {
      const name = `CHAPTER${`${index}`.padStart(3, "0")}`;
      return [
        [name, clockTime(startSeconds)],
        [`${name}NAME`, title],
      ];
    }),
  );
}

/** A player starts with the first track that is flagged as the default. That must be the main track. */
export function audioTagsOf(tracks: AudioTrack[]): TrackTags[] {
  return tracks.map(({ tags, isMain }) => {
    const others = tags.flags?.filter((flag) => flag !== "default") ?? [];
    return { ...tags, flags: isMain ? ["default", ...others] : others };
  });
}

/** With `keep_metadata`, opens the source whose tags are kept. */
export const keptInputOf = (command: Command, { keepMetadata, primary }: Edit) =>
  keepMetadata ? command.input(openAt(primary, 0, AUDIO_PREROLL_SECONDS)) : undefined;

export function locationWarnings({ keepMetadata, primary: { info, uploaded = info } }: Edit): Warning[] {
  const message = "Location tags were removed. A transcode with keep_metadata keeps them.";
  return uploaded.hasLocation && !keepMetadata ? [{ code: "location_removed", message }] : [];
}

type Metadata = {
  streams: TaggedStream[];
  chapters: Chapter[];
  isMp4: boolean;
  /** Tags for the file itself, in a format whose tracks have none. */
  file?: Pick<TaggedStream, "tags" | "extra">;
  /** The input whose file tags are kept. Without it, the result has none of the source's tags. */
  keptInput?: number;
  recordedAt?: string | undefined;
};

/** The output options that write the tracks' tags and the chapters, and nothing else from the sources. */
export function metadataArguments(command: Command, metadata: Metadata) {
  const { streams, chapters, isMp4, file, keptInput, recordedAt } = metadata;
  const lines = [
    ...[";FFMETADATA1", ...(file ? tagLines(file, false) : [])],
    ...streams.flatMap((stream) => ["[STREAM]", ...tagLines(stream, isMp4)]),
    ...(isMp4 ? withoutGaps(chapters) : chapters).flatMap(chapterLines),
  ];
  const name = addFile(command.plan, "ffmetadata", `${lines.join("\n")}\n`);
  const input = command.input(["-protocol_whitelist", "file", "-nofind_stream_info", "-f", "ffmetadata", "-i", name]);
  return [
    ...["-map_metadata:g", `${keptInput ?? input}:g`, "-map_chapters", `${input}`],
    ...(recordedAt ? ["-metadata", `creation_time=${recordedAt}`] : []),
    ...streams.flatMap(({ stream, tags: { flags = [] }, keptIndex }, index) => [
      ...[`-map_metadata:s:${stream}`, `${input}:s:${index}`],
      ...(keptInput === undefined || keptIndex === undefined
        ? []
        : [`-map_metadata:s:${stream}`, `${keptInput}:s:${keptIndex}`]),
      ...[`-disposition:${stream}`, flags.join("+") || "0"],
    ]),
  ];
}
