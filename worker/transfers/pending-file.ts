import { seal } from "../accounts/sealing.ts";
import { newId, type Statement } from "../db/database.ts";
import { fileStatements, type NewFile } from "../files/add.ts";
import type { Services } from "../platform/services.ts";
import type { Origin } from "../schemas/storage.ts";
import { sourcePlace } from "../storage/object-writer.ts";
import { nameOfOrigin } from "./import.ts";
import { withCredentials } from "./stored-buckets.ts";

/**
 * Creates a file that has no bytes yet. Its FileChain fetches them, so the fetch survives the request and any restart.
 */
export async function importStatements(services: Services, file: NewFile, origin: Origin): Promise<Statement[]> {
  const signed = await withCredentials(services, file.accountId, origin);
  const pending = { ...sourcePlace(newId()), sizeBytes: 0, filename: nameOfOrigin(origin), mimeType: undefined };
  return fileStatements(services, file, { ...pending, origin: await seal(services.config, file.accountId, signed) });
}
