import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import { grant, signUrl } from "../accounts/signing.ts";
import type { Version } from "../db/schema.ts";
import { type Config, publicOrigin } from "../platform/config.ts";
import { secondsFromNow } from "../platform/time.ts";
import { urlName } from "./names.ts";

type Linked = Pick<Version, "filename" | "entry" | "isFolder"> & { versionId: string };

export const folderScope = (versionId: string) => `folder:${versionId}`;

/**
 * A link names a version, not a file, so a download that spans a swap never mixes two videos. `origin` may have been
 * stored with a job before KERF_PUBLIC_URL was set, so the setting is applied here too.
 */
export async function linkTo(
  config: Config,
  origin: string,
  target: Linked,
  lifetimeSeconds = config.KERF_URL_TTL_SECONDS,
) {
  const expiresAt = new Date(Math.ceil(Date.now() / 1000 + lifetimeSeconds) * 1000);
  const { versionId, filename, entry, isFolder } = target;
  const expires_at = expiresAt.toISOString();
  if (!isFolder) {
    return {
      download_url: await signUrl(config, origin, `/download/${versionId}/${urlName(filename)}`, expiresAt),
      expires_at,
    };
  }
  // Relative URLs keep the path and lose the query, so a folder's signature is in its path.
  const { expires, signature } = await grant(config, folderScope(versionId), expiresAt);
  return {
    download_url: `${publicOrigin(config, origin)}/folder/${versionId}/${expires}/${signature}/${entry}`,
    expires_at,
  };
}

export const liveScope = (fileId: string, prefix: string) => `live:${fileId}:${prefix}`;

/**
 * A link to a package that is still being encoded. It names one attempt's prefix, so it stops working after a retry,
 * and a player never mixes the segments of two attempts.
 */
export async function liveLink(config: Config, origin: string, fileId: string, prefix: string): Promise<string> {
  const { expires, signature } = await grant(
    config,
    liveScope(fileId, prefix),
    secondsFromNow(config.KERF_URL_TTL_SECONDS),
  );
  return `${origin}/live/${fileId}/${prefix}${expires}/${signature}/${MASTER_PLAYLIST}`;
}
