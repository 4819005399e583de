import { languageTag } from "../contract/audio-choice.ts";
import type { Chapter, MediaInfo, StreamInfo, TrackTags, VideoInfo } from "../contract/media.ts";
import type { Warning } from "../contract/warnings.ts";
import type { Layout } from "../package/layout.ts";
import type { Content } from "../plan/command/contents.ts";
import type { Expectation, TrackOrigin } from "../plan/command/ffmpeg-plan.ts";

// Compares what the sources hold with what a result was found to hold. plan/command/contents.ts explains why.

/** What a result holds besides its tracks. `name` is how a warning refers to the result. */
type Found = {
  name: string;
  chapters: Chapter[];
  video: Partial<Pick<VideoInfo, "projection" | "stereoMode" | "captions">> | null;
  isCropped: boolean;
};

const USUAL_REASONS: Record<StreamInfo["type"], string> = {
  video: "one video track is kept",
  audio: "it is empty or cannot be decoded",
  text_subtitles: "it has no cue in this time range",
  bitmap_subtitles: "subtitles stored as images cannot be converted",
  cover_art: "it is cover art",
  data: "it holds data, not video or audio",
};

const tracksOf = ({ videoOrigin, audio = [], subtitles = [] }: Expectation) =>
  [videoOrigin ?? [], audio, subtitles].flat();

/** Allows for MP4, in which a chapter takes over a short gap before it. */
const CHAPTER_TOLERANCE_SECONDS = 0.3;

const hasChapters = (found: Found, { chapters = [] }: Expectation) =>
  chapters.every(({ startSeconds, endSeconds }) => {
    const startsThere = (chapter: Chapter) =>
      Math.abs(chapter.startSeconds - startSeconds) <= CHAPTER_TOLERANCE_SECONDS;
    return found.chapters.some(startsThere) || endSeconds - startSeconds < CHAPTER_TOLERANCE_SECONDS;
  });

function warningFor({ kind, key, name, reason }: Content, expected: Expectation, found: Found): Warning | null {
  const message = `${name} could not be kept in ${found.name}.`;
  switch (kind) {
    case "chapters":
      return hasChapters(found, expected) ? null : { code: "chapters_dropped", message };
    case "crop":
      return found.isCropped ? null : { code: "side_data_dropped", message };
    case "brokenAlpha":
      return { code: "side_data_dropped", message };
    case "projection":
    case "stereoMode":
    case "captions":
      return found.video?.[kind] ? null : { code: "side_data_dropped", message };
    default:
      if (tracksOf(expected).some(({ from }) => from.includes(key))) return null;
      return { code: "track_dropped", message: `${name} was dropped: ${reason ?? USUAL_REASONS[kind]}.` };
  }
}

const lostContents = (expected: Expectation, found: Found) =>
  (expected.contents ?? []).flatMap((content) => warningFor(content, expected, found) ?? []);

/** The `default` flag is not compared, because MP4 sets it on the first track of each type. */
function lostTags(wanted: TrackTags, found: TrackTags | undefined): string[] {
  const languageOf = (tags?: TrackTags) => tags?.language && languageTag(tags.language);
  return [
    ...(wanted.language && languageOf(wanted) !== languageOf(found) ? [`language (${wanted.language})`] : []),
    ...(wanted.title && !found?.title ? ["title"] : []),
    ...(wanted.flags ?? [])
      .filter((flag) => flag !== "default" && !found?.flags?.includes(flag))
      .map((flag) => `${flag} flag`),
  ];
}

function tagWarnings(info: MediaInfo, type: StreamInfo["type"], tracks: TrackOrigin[] = []): Warning[] {
  const streams = info.streams.filter((stream) => stream.type === type);
  return tracks.flatMap(({ tags }, position): Warning[] => {
    const lost = lostTags(tags, streams[position]);
    const message = `Track ${streams[position]?.index} of the ${info.format} file could not keep its ${lost.join(", ")}.`;
    return lost.length > 0 ? [{ code: "track_tags_dropped", message }] : [];
  });
}

/** Warns of everything that belongs in this file and is not in it. Its tracks must already have been checked. */
export function lostInFile(info: MediaInfo, expected: Expectation): Warning[] {
  const isCropped = !expected.uncroppedSize || info.video?.crop !== undefined;
  const found = {
    name: `the ${info.format} file`,
    chapters: info.chapters ?? [],
    video: info.video,
    isCropped,
  };
  // A video track's language says nothing to a viewer, and phones set it at random.
  const video = expected.videoOrigin && {
    ...expected.videoOrigin,
    tags: { title: expected.videoOrigin.tags.title, language: null },
  };
  const lostDolbyVision = expected.video?.dolbyVision && !info.video?.dolbyVisionProfile;
  const message = `Dolby Vision could not be kept in ${found.name}, which plays as plain HDR.`;
  return [
    ...lostContents(expected, found),
    ...(lostDolbyVision ? [{ code: "side_data_dropped" as const, message }] : []),
    ...tagWarnings(info, "video", video && [video]),
    ...tagWarnings(info, "audio", expected.audio),
    ...tagWarnings(info, "text_subtitles", expected.subtitles),
  ];
}

/** The same for a package, whose renditions must already have been checked. Its manifests hold the tracks' tags. */
export function lostInPackage({ renditions }: Layout, expected: Expectation): Warning[] {
  const captions = renditions.find((rendition) => rendition.captions?.length)?.captions;
  return lostContents(expected, {
    name: "the streaming package",
    chapters: [],
    video: { captions },
    isCropped: true,
  });
}
