import { eq } from "drizzle-orm";
import { checkSignedUrl } from "../accounts/signing.ts";
import { files } from "../db/schema.ts";
import { findPublication, streamOf } from "../files/publications.ts";
import type { Services } from "../platform/services.ts";
import { streamParameters } from "../schemas/media-urls.ts";
import { checkTokenFor, notPublic } from "./access.ts";
import { checkDomain, isRestricted } from "./domains.ts";
import { presentPlayback } from "./present.ts";
import { parametersWith, verifyToken } from "./token.ts";

/** Checks that a request may see the player at `url`, and returns what it plays. `isOpen` says that anyone may. */
export async function openEmbed(services: Services, request: Request, url: URL, id: string) {
  const { db, config } = services;
  const text = url.searchParams.get("token");
  const token = text === null ? null : await verifyToken(services, url.origin, text);
  const publication = await findPublication(db, "id", id);
  const [file] = publication ? await db.select().from(files).where(eq(files.id, publication.fileId)) : [];
  if (!publication || !file || !(publication.isPublic || url.searchParams.has("signature") || token)) throw notPublic();
  const { isPublic, restriction } = publication;
  const needsSignature = !isPublic && !token;
  if (needsSignature) await checkSignedUrl(config, url);
  if (token) checkTokenFor(token, publication);
  parametersWith(token, "v", streamParameters, {});
  // A page may hide its address from its frames. The browser then still enforces frame-ancestors.
  const mayNameNoSite = request.headers.get("sec-fetch-dest") === "iframe";
  checkDomain(restriction, { request, ownOrigin: url.origin, mayNameNoSite });
  streamOf(publication);
  // The media URLs in the page expire at the same time as the signed URL of the page.
  const lifetimeSeconds = needsSignature ? Number(url.searchParams.get("expires")) - Date.now() / 1000 : undefined;
  const playback = await presentPlayback(config, url.origin, publication, file, { lifetimeSeconds, token });
  return { playback, restriction, isOpen: isPublic && !token && !isRestricted(restriction) };
}
