import type { StoredFile } from "../../../cli/client/types.ts";

type Stream = NonNullable<StoredFile["metadata"]>["streams"][number];

const LANGUAGES = new Intl.DisplayNames("en", { type: "language" });

const languageOf = ({ language }: Stream) => (language && /^(?!und)[a-z]{2,3}$/.test(language) ? language : "");

/** The subtitle tracks inside a video or an audio file. Those that are pictures have no `url`, and cannot be shown. */
export function subtitleTracksOf({ id, version, metadata }: StoredFile) {
  const streams = metadata?.kind === "subtitles" ? [] : (metadata?.streams ?? []);
  return streams
    .filter(({ type }) => type === "text_subtitles" || type === "bitmap_subtitles")
    .map((stream, position) => ({
      language: languageOf(stream),
      label: stream.title || (languageOf(stream) && LANGUAGES.of(languageOf(stream))) || `Track ${position + 1}`,
      url:
        stream.type === "text_subtitles"
          ? `/api/v1/files/${id}/subtitles?track=${stream.index}&version=${version}`
          : "",
    }));
}

export type SubtitleTrack = ReturnType<typeof subtitleTracksOf>[number];
