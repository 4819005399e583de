import { checkGrant, type Grant, grant } from "../accounts/signing.ts";
import type { Version } from "../db/schema.ts";
import { type Config, publicOrigin } from "../platform/config.ts";
import { urlName } from "./names.ts";

type Linked = Pick<Version, "filename" | "entry" | "isFolder"> & {
  versionId: string;
  /** The link is among a publication's playback details, and ends with its playback id. */
  isForViewers?: boolean;
  /** The name under which a browser saves the download, in place of the version's. */
  savedAs?: string | undefined;
};

/** Starts both the signature and the scope of a link for viewers. */
const FOR_VIEWERS = "v";

export const folderScope = (versionId: string) => `folder:${versionId}`;

/** The name is signed too, so that nobody can offer the bytes as another kind of file. */
export const downloadScope = (path: string, savedAs?: string) => (savedAs ? `${path}?${savedAs}` : path);

/** Checks a link's signature for this scope, and returns whether it is a link for viewers. */
export async function checkLink(config: Config, scope: string, { expires, signature = "" }: Partial<Grant>) {
  const mark = signature.startsWith(FOR_VIEWERS) ? FOR_VIEWERS : "";
  await checkGrant(config, mark + scope, { expires, signature: signature.slice(mark.length) });
  return { isForViewers: mark !== "" };
}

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
  const { versionId, filename, entry, isFolder, isForViewers, savedAs } = target;
  const [mark, path] = [isForViewers ? FOR_VIEWERS : "", `/download/${versionId}/${urlName(savedAs ?? filename)}`];
  const scope = isFolder ? folderScope(versionId) : downloadScope(path, savedAs);
  const { expires, signature } = await grant(config, mark + scope, expiresAt);
  const naming = savedAs ? `&filename=${encodeURIComponent(savedAs)}` : "";
  // Relative URLs keep the path and lose the query, so a folder's signature is in its path.
  const signed = isFolder
    ? `/folder/${versionId}/${expires}/${mark}${signature}/${entry}`
    : `${path}?expires=${expires}&signature=${mark}${signature}${naming}`;
  return { download_url: publicOrigin(config, origin) + signed, expires_at: expiresAt.toISOString() };
}
