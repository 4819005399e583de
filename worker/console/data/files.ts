import pLimit from "p-limit";
import type { StoredFile } from "../../../cli/client/types.ts";
import { clamp } from "../../../container/contract/numbers.ts";
import { kerf } from "./client.ts";

const AT_ONCE = 4;
/** A browser drops downloads that start at the same moment. */
const DOWNLOAD_GAP_MS = 400;

export const isPlayable = ({ metadata }: StoredFile) => metadata?.kind === "video" || metadata?.kind === "audio";

export const isPortrait = ({ metadata }: StoredFile) => (metadata?.height ?? 0) > (metadata?.width ?? 0);

/** The frame at a time. The login cookie authenticates the request, and the version keeps a cached frame from lingering. */
export const frameUrl = ({ id, version }: StoredFile, seconds: number, width: number) =>
  `/api/v1/files/${id}/thumbnail?time=${seconds.toFixed(3)}&width=${width}&version=${version}`;

const MAX_FRAME_WIDTH = 1280;

/** The frame at a time, as large as a page shows it. */
export const largeFrameUrl = (file: StoredFile, seconds: number) =>
  frameUrl(
    file,
    clamp(seconds, 0, file.metadata?.duration_seconds ?? 0),
    Math.min(file.metadata?.width ?? MAX_FRAME_WIDTH, MAX_FRAME_WIDTH),
  );

export const deleteFiles = (files: StoredFile[]) => pLimit(AT_ONCE).map(files, ({ id }) => kerf.files.delete(id));

/** Each file is a download of its own, so that it can be of any size and can be resumed. */
export async function downloadFiles(files: StoredFile[]): Promise<void> {
  for (const { id } of files) {
    Object.assign(document.createElement("a"), {
      href: (await kerf.files.link(id)).download_url,
      download: "",
    }).click();
    await new Promise((resolve) => setTimeout(resolve, DOWNLOAD_GAP_MS));
  }
}
