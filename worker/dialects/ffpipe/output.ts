import { isContainer } from "../../../container/contract/formats.ts";
import { AUDIO_FORMATS } from "../../../container/contract/operations/extract-audio.ts";
import type { Operation } from "../../../container/contract/operations/index.ts";
import { IMAGE_FORMATS } from "../../../container/contract/operations/thumbnail.ts";
import type { OutputType } from "../../../container/contract/protocol/protocol.ts";
import { extensionOf } from "../../files/names.ts";
import { InvalidField } from "../../schemas/parse.ts";
import type { Destination } from "../../schemas/storage.ts";
import { isFolderUrl } from "../../transfers/export.ts";

const MANIFESTS = { hls: "master.m3u8", dash: "manifest.mpd" };
const FORMAT_ALIASES: Record<string, string> = { jpeg: "jpg", m4v: "mp4", ogg: "opus" };
const canonical = (format: string) => FORMAT_ALIASES[format] ?? format;

/** Returns the format implied by the output URL's extension, or "" if there is no extension. */
export function formatOf(output: string | null | undefined): string {
  const name = URL.parse(output ?? "")?.pathname.replace(/^.*\//, "") ?? "";
  return canonical(extensionOf(name).slice(1).toLowerCase());
}

export const isImage = (format: string) => IMAGE_FORMATS.some((known) => known === format);
export const isAudio = (format: string) => AUDIO_FORMATS.some((known) => known === format);

function resultOf(operation: Operation): { type: OutputType; format: string } {
  const format = canonical(("format" in operation && operation.format) || "");
  if (operation.type === "package")
    return format === "dash" ? { type: "dash", format: "mpd" } : { type: "hls", format: "m3u8" };
  if (operation.type === "gif") return { type: "image", format: "gif" };
  return { type: operation.type === "thumbnail" ? "image" : isContainer(format) ? "video" : "audio", format };
}

/** A folder URL receives every result. A file URL receives only the last result in the file's format. */
export function destinationOf(output: string, operations: Operation[], videoName?: string): Destination {
  if (isFolderUrl(output)) return { url: output, names: { ...MANIFESTS, ...(videoName && { video: videoName }) } };
  const invalid = (reason: string) => new InvalidField(["output"], reason);
  if (videoName) throw invalid("must end in a slash, as each of the variants is a file");
  const wanted = formatOf(output);
  const isPackaged = operations.at(-1)?.type === "package";
  const results = operations.map(resultOf).filter(({ type }) => type !== "video" || !isPackaged);
  const last = results.findLast(({ format }) => !wanted || format === wanted);
  if (!last || last !== results.findLast(({ type }) => type === last.type)) {
    const made = [...new Set(results.map(({ format }) => `.${format}`))].join(" and ");
    throw invalid(`names a .${wanted} file, but the pipeline ends with ${made}. Change one, or end it with a slash`);
  }
  if (last.type !== "hls" && last.type !== "dash") return { url: output, only: last.type };
  const { origin, pathname, search } = new URL(output);
  const [, folder, name = ""] = /^(.*\/)([\w.-]+)$/.exec(pathname) ?? [];
  if (search || !wanted || !folder) throw invalid("must end in a slash, as a package is many files");
  return { url: origin + folder, names: { ...MANIFESTS, [last.type]: name } };
}
