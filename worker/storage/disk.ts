import type { KerfError } from "../../container/contract/errors.ts";
import { diskIsFull } from "../platform/file-store.ts";
import type { Services } from "../platform/services.ts";

/** The error to give if a local service's disk has no room for `comingBytes`. Null if it has, and on Cloudflare. */
export async function whyNoRoom({ fileStore }: Services, comingBytes = 0): Promise<KerfError | null> {
  const disk = await fileStore?.disk();
  return disk && disk.freeBytes - comingBytes < disk.reserveBytes ? diskIsFull(disk, comingBytes) : null;
}

export async function checkRoom(services: Services, comingBytes = 0): Promise<void> {
  const error = await whyNoRoom(services, comingBytes);
  if (error) throw error;
}
