import { seal } from "../accounts/sealing.ts";
import { insertAll, newId, type Statement } from "../db/database.ts";
import { files, versions } from "../db/schema.ts";
import { fileRows, fileStatements, type NewFile } from "../files/add.ts";
import { TEMPORARY_SECONDS } from "../files/records.ts";
import type { Services } from "../platform/services.ts";
import type { Origin } from "../schemas/storage.ts";
import { sourcePlace } from "../storage/object-writer.ts";
import { nameOfOrigin } from "./import.ts";
import { listBuckets, originOfUrl, withCredentials } from "./stored-buckets.ts";

async function pendingContent({ config }: Services, accountId: string, signed: Origin, origin: Origin) {
  const content = { ...sourcePlace(newId()), sizeBytes: 0, filename: nameOfOrigin(origin), mimeType: undefined };
  return { ...content, origin: await seal(config, accountId, signed) };
}

/**
 * Creates a file that has no bytes yet. Its FileChain fetches them, so the fetch survives the request and any restart.
 */
export async function importStatements(services: Services, file: NewFile, origin: Origin): Promise<Statement[]> {
  const signed = await withCredentials(services, file.accountId, origin);
  return fileStatements(services, file, await pendingContent(services, file.accountId, signed, origin));
}

/** Like `importStatements`, for temporary files. Each is fetched only while a job waits for it. */
export async function temporaryImportStatements(services: Services, accountId: string, idsByUrl: Map<string, string>) {
  const stored = await listBuckets(services, accountId);
  const rows = await Promise.all(
    [...idsByUrl].map(async ([url, id]) => {
      const content = await pendingContent(services, accountId, originOfUrl(stored, url), { url });
      return fileRows(services, { id, accountId, lifetimeSeconds: TEMPORARY_SECONDS }, content);
    }),
  );
  return [
    ...insertAll(
      services.db,
      files,
      rows.map(({ file }) => ({ ...file, isTemporary: true })),
    ),
    ...insertAll(
      services.db,
      versions,
      rows.map(({ version }) => version),
    ),
  ];
}
