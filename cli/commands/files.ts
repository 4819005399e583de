import { extname, join, resolve } from "node:path";
import { formatBytes, formatDuration } from "../../worker/schemas/format.ts";
import type { FileQuery, Output, StoredFile } from "../client/types.ts";
import { safeName } from "./jobs.ts";
import { withoutExtension } from "./naming.ts";
import { describeResults, destinationOf, namerFor } from "./process.ts";
import { fetchResults, type Result } from "./save.ts";
import { nullIfNotFound, type Session } from "./session.ts";
import { table } from "./terminal.ts";

const lengthOf = ({ metadata }: StoredFile) =>
  metadata?.duration_seconds ? formatDuration(metadata.duration_seconds) : "";
const kindOf = ({ metadata, error }: StoredFile) => (error ? "unreadable" : (metadata?.kind ?? "reading"));

export async function list({ kerf, terminal }: Session, query: FileQuery): Promise<void> {
  const { data, next_cursor } = await kerf.files.list({ ...query, include_assets: false });
  const rows = data.map((file) => [
    file.id,
    kindOf(file),
    lengthOf(file),
    formatBytes(file.file_size),
    file.created_at.slice(0, 10),
    file.recorded_at?.slice(0, 10) ?? "",
    (file.title ? file.label : (file.path ?? file.label)).replaceAll("\n", " "),
  ]);
  terminal.result(
    data,
    data.length > 0
      ? table([["ID", "KIND", "LENGTH", "SIZE", "CREATED", "RECORDED", "NAME"], ...rows])
      : "There are no such files.",
  );
  if (next_cursor) terminal.note("There are more. Raise --limit, or search.");
}

export async function show({ kerf, terminal }: Session, id: string): Promise<void> {
  const [file, playback] = await Promise.all([kerf.files.get(id), kerf.files.playback(id).catch(nullIfNotFound)]);
  const { metadata } = file;
  const facts = {
    id,
    name: file.label,
    description: file.description,
    kind: kindOf(file),
    error: file.error?.message,
    size: formatBytes(file.file_size),
    length: lengthOf(file),
    video:
      metadata?.video_codec &&
      `${metadata.video_codec}, ${metadata.width}x${metadata.height}${metadata.fps ? `, ${metadata.fps} fps` : ""}`,
    audio: metadata?.audio_codec,
    source: file.parent_id,
    path: file.path,
    recorded: file.recorded_at,
    created: file.created_at,
    expires: file.expires_at,
    link: playback?.embed_url,
    "playback id": playback?.playback_id,
  };
  terminal.result(
    { ...file, playback },
    table(Object.entries(facts).flatMap(([name, value]) => (value ? [[name, value]] : []))),
  );
}

export async function download(session: Session, id: string, output: string): Promise<void> {
  const { kerf, terminal } = session;
  const [file, link, to] = await Promise.all([kerf.files.get(id), kerf.files.link(id), destinationOf(output)]);
  // The link to a package or a storyboard covers a folder.
  const isFolder = new URL(link.download_url).pathname.startsWith("/folder/");
  const type: Output["type"] = !isFolder ? "video" : file.metadata?.kind === "package" ? "hls" : "storyboard";
  const name = safeName(file.filename);
  const nameFor = await namerFor(to);
  const path =
    "file" in to
      ? to.file
      : nameFor(join(to.folder, withoutExtension(name)), isFolder ? `_${type}` : extname(name), extname(name));
  const results: Result[] = [{ path, outputs: [{ ...link, type, file_id: id, method: null, location: null }] }];
  const progress = terminal.progressBar(name);
  const moveIntoPlace = await fetchResults(session, results, (fraction) => progress.set("downloading", fraction));
  await moveIntoPlace();
  progress.end();
  terminal.result({ file_id: id, paths: [resolve(path)] }, describeResults(results));
}

export async function remove({ kerf, terminal }: Session, ids: string[], children: boolean | undefined): Promise<void> {
  const deleted = [];
  for (const id of ids) {
    deleted.push(await kerf.files.delete(id, { children }));
    terminal.print(`${id} is deleted.`);
  }
  terminal.result(deleted);
}
