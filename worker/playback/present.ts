import type { FileRecord, Publication, PublishedAsset } from "../db/schema.ts";
import { embedUrlOf, iframeOf } from "../files/embed-links.ts";
import { linkTo } from "../files/links.ts";
import { titleOf, urlName } from "../files/names.ts";
import type { Config } from "../platform/config.ts";
import { secondsFromNow } from "../platform/time.ts";
import type { Playback } from "../schemas/playback.ts";
import { mediaPath, signedCredential } from "./access.ts";
import { isRestricted } from "./domains.ts";
import { fixesParameters, type Token } from "./token.ts";

export const POSTER_RESOLUTION = "1080p";

function isoDuration(totalSeconds: number): string {
  const seconds = Math.max(1, Math.round(totalSeconds));
  const parts = { H: Math.floor(seconds / 3600), M: Math.floor(seconds / 60) % 60, S: seconds % 60 };
  return `PT${Object.entries(parts)
    .map(([unit, count]) => (count > 0 ? count + unit : ""))
    .join("")}`;
}

/** JSON that is safe inside a script element, whatever text it contains. */
export const scriptJson = (value: unknown) =>
  JSON.stringify(value).replace(
    /[<>&\u2028\u2029]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

/** Private URLs are signed for a lifetime, or else carry the viewer's token. */
type UrlOptions = { lifetimeSeconds?: number | undefined; token?: Token | null };

export async function presentPlayback(
  config: Config,
  origin: string,
  publication: Publication,
  file: Pick<FileRecord, "filename" | "title" | "description" | "posterSeconds">,
  { lifetimeSeconds = config.KERF_URL_TTL_SECONDS, token }: UrlOptions = {},
): Promise<Playback> {
  const { id, isPublic, restriction, width, height, assets } = publication;
  const expiresAt = secondsFromNow(lifetimeSeconds);
  const mediaUrl = origin + mediaPath(token?.text ?? (isPublic ? id : await signedCredential(config, id, expiresAt)));
  async function urlOf(asset: PublishedAsset): Promise<string> {
    const path = `${asset.versionId}/${asset.isFolder ? asset.entry : urlName(asset.filename)}`;
    if (isPublic && !token) return `${origin}/public/${path}`;
    // A download link works without a Referer, and would outlive the token's key.
    if (token || isRestricted(restriction)) return `${mediaUrl}/${path}`;
    return (await linkTo(config, origin, asset, lifetimeSeconds)).download_url;
  }
  const all = (role: PublishedAsset["role"]) => Promise.all(assets.filter((asset) => asset.role === role).map(urlOf));
  const one = async (role: PublishedAsset["role"]) => (await all(role))[0] ?? "";
  const embedUrl = token
    ? `${origin}/embed/${id}?token=${token.text}`
    : await embedUrlOf(config, origin, publication, expiresAt);
  const [title, isAudio, duration] = [titleOf(file), width === 0, isoDuration(publication.durationSeconds)];
  // The time is in the URL only so that no cache keeps an earlier choice.
  const chosenPosterUrl = !isAudio && file.posterSeconds !== null && `${mediaUrl}/poster.jpg?v=${file.posterSeconds}`;
  const posterUrl = chosenPosterUrl || (await one("poster")) || (await one("thumbnail"));
  // The MP4, the storyboard and the chapters cover the whole video, which a token that fixes parameters does not allow.
  const isWhole = !fixesParameters(token ?? null);
  const mp4Url = isWhole ? await one("mp4") : "";
  const described = {
    "@context": "https://schema.org",
    "@type": isAudio ? "AudioObject" : "VideoObject",
    name: title,
    description: file.description ?? title,
    uploadDate: publication.publishedAt.toISOString(),
    duration,
    contentUrl: mp4Url,
    embedUrl,
    ...(!isAudio && { thumbnailUrl: [posterUrl], width, height }),
  };
  return {
    file_id: publication.fileId,
    playback_id: id,
    title,
    public: isPublic,
    allowed_domains: restriction?.allowedDomains ?? [],
    allow_no_referrer: restriction?.allowNoReferrer ?? false,
    expires_at: isPublic ? null : expiresAt.toISOString(),
    media_url: mediaUrl,
    hls_url: await one("stream"),
    mp4_url: mp4Url,
    poster_url: posterUrl,
    thumbnail_urls: await all("thumbnail"),
    preview_url: await one("preview"),
    storyboard_url: isWhole ? await one("storyboard") : "",
    embed_url: embedUrl,
    embed_html: iframeOf(embedUrl, title, publication),
    json_ld: described,
    json_ld_html: `<script type="application/ld+json">${scriptJson(described)}</script>`,
    chapters: ((isWhole && publication.chapters) || []).map((chapter, index) => ({
      start_seconds: chapter.startSeconds,
      end_seconds: chapter.endSeconds,
      title: chapter.title || `Chapter ${index + 1}`,
    })),
    duration_seconds: publication.durationSeconds,
    duration_iso8601: duration,
    width,
    height,
  };
}
