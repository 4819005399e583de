import { languageCodeOf } from "../contract/languages.ts";
import {
  type Chapter,
  MAX_CHAPTERS,
  MAX_TITLE_LENGTH,
  type MediaInfo,
  TRACK_FLAGS,
  type TrackTags,
} from "../contract/media.ts";
import type { Header, Stream } from "./ffprobe.ts";

/** MP4's handler name is where most programs put a track's title. These are names that muxers write by themselves. */
const STOCK_HANDLER =
  /handler|^core media|^iso media|^gopro|^dji|^bento4|gpac|l-smash|^mainconcept|^ambarella|^(sound|video)\w*$/i;

const tidyTitle = (title = "") =>
  title
    .replace(/\p{Cc}+/gu, " ")
    .trim()
    .slice(0, MAX_TITLE_LENGTH)
    .toWellFormed()
    .trim();

/** Matroska may also hold a BCP 47 tag, such as "pt-BR". */
function languageOf(tag = ""): string | null {
  const code = languageCodeOf(tag);
  return code === "und" ? null : code;
}

export function trackTagsOf({ tags, disposition }: Stream, { streams, format }: Header): TrackTags {
  // MP3, FLAC and WAV have no tags for a track, only for the file.
  const ofFile = streams.length === 1 ? format.tags : {};
  const handler = STOCK_HANDLER.test(tidyTitle(tags.handler_name)) ? undefined : tags.handler_name;
  const title = tidyTitle(tags.title ?? tags.name ?? handler);
  const flags = TRACK_FLAGS.filter((flag) => disposition[flag]);
  return {
    language: languageOf(tags.language ?? ofFile.language),
    ...(title && { title }),
    ...(flags.length > 0 && { flags }),
  };
}

export function describeChapters(
  header: Header,
  originSeconds: number,
  durationSeconds: number,
): Pick<MediaInfo, "chapters" | "chapterStreamIndex"> {
  const sorted = header.chapters.toSorted((a, b) => (a.start_time ?? 0) - (b.start_time ?? 0));
  const chapters = sorted
    .map(({ start_time = 0, end_time = 0, tags }, index): Chapter => {
      const end = end_time > start_time ? end_time : (sorted[index + 1]?.start_time ?? Infinity);
      return {
        startSeconds: Math.max(0, start_time - originSeconds),
        endSeconds: Math.min(durationSeconds, end - originSeconds),
        title: tidyTitle(tags.title),
      };
    })
    .filter(({ startSeconds, endSeconds }) => endSeconds > startSeconds)
    .slice(0, MAX_CHAPTERS);
  if (header.chapters.length === 0) return {};
  const titles = header.streams.find((stream) => stream.codec_type === "data" && stream.codec_tag_string === "text");
  return { chapters, ...(titles && { chapterStreamIndex: titles.index }) };
}

export const hasLocationTag = ({ format, streams }: Header) =>
  [format, ...streams].some(({ tags }) => Object.keys(tags).some((name) => /location|gps/.test(name)));

/** Apple's tag survives an export from the phone, which sets the usual one to the time of the export. */
const DATE_TAGS = ["com.apple.quicktime.creationdate", "creation_time", "date_recorded"];
/** A camera whose clock was never set writes a date at the start of 1904 or 1970. */
const EARLIEST_DATE_MS = Date.UTC(1971, 0);

export function recordingDateOf({ format, streams }: Header): Pick<MediaInfo, "recordedAt"> {
  const texts = [format, ...streams].flatMap(({ tags }) => DATE_TAGS.flatMap((name) => tags[name] ?? []));
  const timeMs = texts
    .filter((text) => /^\d{4}-\d\d-\d\d/.test(text))
    // A time without a zone is taken as UTC, so that every encoder reads it alike.
    .map((text) => Date.parse(/:\d\d(\.\d+)?$/.test(text) && !/[+-]\d\d:\d\d$/.test(text) ? `${text}Z` : text))
    .find((ms) => ms >= EARLIEST_DATE_MS && ms < Date.UTC(3000, 0));
  return timeMs ? { recordedAt: new Date(timeMs).toISOString() } : {};
}
