import { KerfError } from "../../container/contract/errors.ts";
import type { FileRecord } from "../db/schema.ts";
import { MAX_NAME_LENGTH } from "../schemas/file.ts";

/** Cleans up a name from a form or a URL. The user did not type it, so refusing it would not help them. */
export function tidyFilename(name: string | undefined): string {
  const tidy = (name ?? "").slice(-MAX_NAME_LENGTH).replace(/[\p{Cc}\p{Cs}]/gu, "");
  return tidy || "upload";
}

const EXTENSION = /(?<=.)\.[a-z0-9]{1,5}$/i;

export const extensionOf = (filename: string) => EXTENSION.exec(filename)?.[0] ?? "";
export const withSuffix = (filename: string, suffix: string) => filename.replace(EXTENSION, "") + suffix;

/** The name in a form that can end a URL, for tools such as wget that name a download after its URL. */
export const urlName = (filename: string) => filename.replace(/[^\w.-]+/g, "_").replace(/^\.+/, "_");

const NEVER_MEDIA = /^(application\/(pdf|zip|x-zip-compressed|gzip|json|msword|x-msdownload)|text\/(html|csv))$/;
const MEDIA = /^(video|audio|image)\/[\w.+-]{1,60}$/;

const essence = (mimeType: string | undefined) => (mimeType ?? "").split(";")[0]?.trim().toLowerCase() ?? "";

/** Refuses an upload early when its declared type is clearly not media. */
export function refuseNonMediaType(mimeType: string | undefined): void {
  if (!NEVER_MEDIA.test(essence(mimeType))) return;
  throw new KerfError(
    "VIDEO_003",
    `${essence(mimeType)} is not supported. Kerf takes video, audio, images and subtitles.`,
  );
}

/** The MIME type to show until the probe has identified the content. */
export const provisionalType = (mimeType: string | undefined) =>
  MEDIA.test(essence(mimeType)) ? essence(mimeType) : "application/octet-stream";

type Named = Pick<FileRecord, "title" | "filename" | "madeBy">;

/** A file's name in a list. A result has its source's filename, so it also says what was done. */
export const labelOf = ({ title, filename, madeBy }: Named) => title ?? (madeBy ? `${filename} (${madeBy})` : filename);

/** A file's name for viewers. */
export const titleOf = ({ title, filename }: Omit<Named, "madeBy">) => title ?? withSuffix(filename, "");
