import { KerfError } from "../../container/contract/errors.ts";
import { checkGrant, type Grant, grant } from "../accounts/signing.ts";
import type { Publication } from "../db/schema.ts";
import { findPublication, streamOf } from "../files/publications.ts";
import type { Config } from "../platform/config.ts";
import type { Services } from "../platform/services.ts";
import { openRecordCache } from "../storage/edge-cache.ts";
import { checkDomain, isRestricted } from "./domains.ts";
import { refusedToken, type Token, verifyToken } from "./token.ts";

// A publication's `media_url` is /video/<credential>. The credential is the playback id, that id with a signature, or a
// playback token. It is in the path, because the relative URLs in a playlist keep the path and lose the query.

const SIGNED = /^(\w+)-(\d+)-(\w+)$/;
const scopeOf = (playbackId: string) => `media:${playbackId}`;

export const mediaPath = (credential: string) => `/video/${credential}`;

export async function signedCredential(config: Config, playbackId: string, expiresAt: Date): Promise<string> {
  const { expires, signature } = await grant(config, scopeOf(playbackId), expiresAt);
  return `${playbackId}-${expires}-${signature}`;
}

export const notPublic = () => new KerfError("VIDEO_002", "There is no public video at this URL.");

function parseCredential(credential: string): { playbackId?: string; grant?: Grant; token?: string } {
  if (credential.includes(".")) return { token: credential };
  const [, playbackId, expires = "", signature = ""] = SIGNED.exec(credential) ?? [];
  return playbackId ? { playbackId, grant: { expires, signature } } : { playbackId: credential };
}

export function checkTokenFor(token: Token, { id, accountId }: Publication): void {
  if (token.playbackId !== id) throw refusedToken("its sub is not the playback_id of this video");
  if (token.accountId !== accountId) throw refusedToken("its signing key belongs to another account");
}

export type Viewing = {
  publication: Publication;
  streamId: string;
  token: Token | null;
  /** The credential for the URLs in a response. */
  credential: string;
  /** Whether anyone at all may see the response, so that a shared cache may keep it. */
  isOpen: boolean;
};

/** Checks that a request beneath a `media_url` may see the video. A token in the query replaces the path's signature. */
export async function openViewing(
  services: Services,
  request: Request,
  url: URL,
  credential: string,
): Promise<Viewing> {
  const given = parseCredential(credential);
  const text = url.searchParams.get("token") ?? given.token;
  const token = text === undefined ? null : await verifyToken(services, url.origin, text);
  const playbackId = given.playbackId ?? token?.playbackId ?? "";
  if (!token && given.grant) await checkGrant(services.config, scopeOf(playbackId), given.grant);

  const find = () => findPublication(services.db, "id", playbackId);
  const { record: publication } = await openRecordCache(url.origin).read(`publication ${playbackId}`, find);
  if (!publication || !(publication.isPublic || token || given.grant)) throw notPublic();
  if (token) checkTokenFor(token, publication);
  checkDomain(publication.restriction, { request, ownOrigin: url.origin });
  const isOpen = !token && !given.grant && !isRestricted(publication.restriction);
  return {
    publication,
    streamId: streamOf(publication).versionId,
    token,
    credential: token?.text ?? credential,
    isOpen,
  };
}
