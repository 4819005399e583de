import { createHash } from "node:crypto";
import { createReadStream, type Stats } from "node:fs";
import { stat } from "node:fs/promises";
import { basename, relative, resolve, sep } from "node:path";
import { all } from "../client/index.ts";
import type { StoredFile } from "../client/types.ts";
import { UsageError } from "../project/usage-error.ts";
import { describeError, isFatal, probed, uploadFile } from "./run-file.ts";
import { extensionsOf, scanFolder } from "./scan-folder.ts";
import type { Session } from "./session.ts";
import type { ProgressBar } from "./terminal.ts";

/** What became of one file of a folder, as --json prints it. */
export type Uploaded = {
  path: string;
  status: "uploaded" | "skipped" | "failed";
  file_id: string | null;
  error: string | null;
};

async function hashOf({ signal }: Session, path: string, sizeBytes: number, progress: ProgressBar): Promise<string> {
  const digest = createHash("sha256");
  const stream = createReadStream(path, { signal, highWaterMark: 2 ** 20 });
  for await (const chunk of stream) {
    digest.update(chunk);
    progress.set("reading", stream.bytesRead / sizeBytes);
  }
  return digest.digest("hex");
}

/** True if the file on the disk has not been touched since one of its path and size was uploaded. */
const isUnchanged = (file: StoredFile, { size, mtimeMs, ctimeMs }: Stats) =>
  file.file_size === size &&
  Date.parse(file.created_at) > Math.max(mtimeMs, ctimeMs) &&
  file.error?.error_code !== "VIDEO_008";

async function uploadOne(session: Session, source: string, path: string, earlier: StoredFile[], progress: ProgressBar) {
  const { kerf } = session;
  const found = await stat(source);
  const unchanged = earlier.find((file) => isUnchanged(file, found));
  // Given the hash, the server answers with the file that it has, if it has one.
  const sent =
    unchanged ??
    (await uploadFile(session, source, progress, {
      sha256: await hashOf(session, source, found.size, progress),
      details: { path },
    }));
  const isNew = !unchanged && !("duplicate" in sent);
  const file = sent.metadata || sent.error ? sent : await probed(session, sent.id);
  // Only the probe can read the date. A file that was uploaded in another way gets its path and its date now.
  const recorded_at = file.metadata && (file.metadata.recorded_at ?? found.mtime.toISOString());
  const changes = { ...(!file.path && { path }), ...(!file.recorded_at && recorded_at && { recorded_at }) };
  return { file: Object.keys(changes).length > 0 ? await kerf.files.update(file.id, changes) : file, isNew };
}

/** Uploads the files under a folder that the server does not have. Each keeps its path, from the folder's name on. */
export async function uploadFolder(session: Session, folder: string, extensionList?: string): Promise<Uploaded[]> {
  const { kerf, terminal, signal } = session;
  const [root, extensions] = [resolve(folder), extensionsOf(extensionList)];
  const tidy = (path: string) => path.replace(/[\p{Cc}\p{Cs}]/gu, "_");
  const pathOf = (source: string) =>
    tidy([basename(root), ...relative(root, source).split(sep)].filter(Boolean).join("/"));
  const scan = await scanFolder(root, extensions, () => false);
  if (scan.sources.length + scan.unreadable.length === 0)
    throw new UsageError(`There is no video in ${folder}. Kerf looked for ${extensions.join(", ")}.`);
  const listed = all((page) =>
    kerf.files.list({ ...page, limit: 1000, folder: pathOf(root) || undefined, sort: "path" }),
  );
  const stored = Map.groupBy(await Array.fromAsync(listed), ({ path }) => path);

  const outcomes = scan.unreadable.map(
    ({ path, message }): Uploaded => ({ path: pathOf(path), status: "failed", file_id: null, error: message }),
  );
  for (const source of scan.sources) {
    const path = pathOf(source);
    const progress = terminal.progressBar(path);
    try {
      const { file, isNew } = await uploadOne(session, source, path, stored.get(path) ?? [], progress);
      const status = file.error ? "failed" : isNew ? "uploaded" : "skipped";
      outcomes.push({ path, status, file_id: file.id, error: file.error?.message ?? null });
      if (isNew) terminal.print(`${file.id}  ${path}`);
      else if (file.path !== path) terminal.note(`Skipped: ${path} has the same content as ${file.path}.`);
    } catch (error) {
      if (signal.aborted || isFatal(error)) throw error;
      outcomes.push({ path, status: "failed", file_id: null, error: describeError(error) });
    } finally {
      progress.end();
    }
  }

  const having = (wanted: Uploaded["status"]) => outcomes.filter(({ status }) => status === wanted);
  for (const { path, error } of having("failed")) terminal.note(`Failed: ${path}: ${error}`);
  if (having("failed").length > 0) process.exitCode = 1;
  const ignored = scan.others.length > 0 ? ` ${scan.others.length} ignored; see --extensions.` : "";
  terminal.note(
    `${having("uploaded").length} uploaded, ${having("skipped").length} already there, ${having("failed").length} failed.${ignored}`,
  );
  return outcomes;
}
