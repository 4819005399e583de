import type { Version } from "../db/schema.ts";
import type { Services } from "../platform/services.ts";
import { fileChain } from "../scheduler/address.ts";
import { waitOnChain } from "../scheduler/long-poll.ts";
import { getFile, isProbed, type StoredFile } from "./records.ts";

async function waitForFile(
  services: Services,
  stored: StoredFile,
  seconds: number,
  isReady: (version: Version) => boolean,
): Promise<StoredFile> {
  if (seconds === 0 || isReady(stored.version)) return stored;
  const read = () => getFile(services.db, stored.file.accountId, stored.file.id);
  return waitOnChain(services, fileChain(stored.file.id), read, seconds, ({ version }) => isReady(version), stored);
}

export const waitForProbe = (services: Services, stored: StoredFile, seconds: number) =>
  waitForFile(services, stored, seconds, isProbed);

export const waitForFetch = (services: Services, stored: StoredFile, seconds: number) =>
  waitForFile(services, stored, seconds, ({ origin, error }) => origin === null || error !== null);
