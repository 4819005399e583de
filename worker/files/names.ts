import { KerfError } from "../../container/contract/errors.ts";
import { MAX_NAME_LENGTH } from "../schemas/file.ts";

/** For a name that came with a form or a URL, where refusing it would help nobody. */
export function tidyFilename(name: string | undefined): string {
  const tidy = (name ?? "").slice(-MAX_NAME_LENGTH).replace(/[\p{Cc}\p{Cs}]/gu, "");
  return tidy || "upload";
}

const EXTENSION = /(?<=.)\.[a-z0-9]{1,5}$/i;

export const extensionOf = (filename: string) => EXTENSION.exec(filename)?.[0] ?? "";
export const withEnding = (filename: string, ending: string) => filename.replace(EXTENSION, "") + ending;

/** The name as the last part of a URL, for tools that save a download under that. */
export const urlName = (filename: string) => filename.replace(/[^\w.-]+/g, "_").replace(/^\.+/, "_");

const NEVER_MEDIA = /^(application\/(pdf|zip|x-zip-compressed|gzip|json|msword|x-msdownload)|text\/(html|csv))$/;
const MEDIA = /^(video|audio|image)\/[\w.+-]{1,60}$/;

const essence = (mimeType: string | undefined) => (mimeType ?? "").split(";")[0]?.trim().toLowerCase() ?? "";

/** Spares a long upload when the client itself says that the file is something else. */
export function refuseNonMediaType(mimeType: string | undefined): void {
  if (!NEVER_MEDIA.test(essence(mimeType))) return;
  throw new KerfError(
    "VIDEO_003",
    `${essence(mimeType)} is not supported. Kerf takes video, audio, images and subtitles.`,
  );
}

/** What to call the bytes until the probe has said what they are. */
export const provisionalType = (mimeType: string | undefined) =>
  MEDIA.test(essence(mimeType)) ? essence(mimeType) : "application/octet-stream";
