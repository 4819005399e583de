import pLimit from "p-limit";
import type { StoredFile } from "../../../cli/client/types.ts";
import { clamp, rounded } from "../../../container/contract/numbers.ts";
import { formatBytes } from "../../schemas/format.ts";
import { kerf, nullIfAbsent } from "./client.ts";

const AT_ONCE = 4;
const IDS_PER_REQUEST = 100;
const MAX_FRAME_WIDTH = 1280;

export const DELETED_FILE = "A deleted file";

export const countOfFiles = (count: number) => (count === 1 ? "1 file" : `${count} files`);

export const isPlayable = ({ metadata }: StoredFile) => metadata?.kind === "video" || metadata?.kind === "audio";

/** The file of a job that had no source. It holds a publication, and no video of its own. */
export const isTimeline = ({ metadata }: StoredFile) => metadata?.format === "timeline";

/** The API counts a transcript in JSON as subtitles, but no operation reads one. */
export const kindOf = ({ metadata }: StoredFile) => (metadata?.format === "json" ? "transcript" : metadata?.kind);

export const mayHaveSpeech = (file: StoredFile) => Boolean(file.metadata?.audio_codec) || isTimeline(file);

export const sizeOf = (file: StoredFile) => (isTimeline(file) ? "Timeline" : formatBytes(file.file_size));

export const isPortrait = ({ metadata }: StoredFile) => (metadata?.height ?? 0) > (metadata?.width ?? 0);

/** The files with these ids that still exist, in the same order. */
export async function loadFiles(ids: string[]): Promise<Map<string, StoredFile>> {
  const wanted = [...new Set(ids)];
  const groups = Map.groupBy(wanted, (_, index) => Math.floor(index / IDS_PER_REQUEST)).values();
  const pages = await pLimit(AT_ONCE).map(groups, (group) => kerf.files.list({ ids: group }));
  const found = new Map(pages.flatMap(({ data }) => data).map((file) => [file.id, file]));
  return new Map(wanted.flatMap((id) => found.get(id) ?? []).map((file) => [file.id, file]));
}

/** A file as it is now, or else its published video, which the job `revisionJobId` made. */
export type Video = { file: StoredFile; width: number; durationSeconds: number; revisionJobId?: string };

export const videoOf = (file: StoredFile): Video => ({
  file,
  width: file.metadata?.width ?? 0,
  durationSeconds: file.metadata?.duration_seconds ?? 0,
});

/** The login cookie authenticates the request. `version` only keeps a frame that the page has loaded from lingering. */
export function frameUrl(
  { file, width, durationSeconds, revisionJobId }: Video,
  seconds: number,
  maxWidth = MAX_FRAME_WIDTH,
) {
  const query = new URLSearchParams({
    time: `${rounded(clamp(seconds, 0, durationSeconds), 6)}`,
    width: `${Math.min(width, maxWidth)}`,
    version: revisionJobId ?? `${file.version}`,
    ...(revisionJobId !== undefined && { published: "true" }),
  });
  return `/api/v1/files/${file.id}/thumbnail?${query}`;
}

export const previewUrl = ({ id, version }: StoredFile) => `/api/v1/files/${id}/preview?version=${version}`;

/** A file that someone else has just deleted counts as deleted. */
export const deleteFiles = (files: StoredFile[]) =>
  pLimit(AT_ONCE).map(files, ({ id }) => kerf.files.delete(id).catch(nullIfAbsent));
