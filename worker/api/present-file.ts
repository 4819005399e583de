import type { z } from "zod";
import { asNumber, bitrateOf, type MediaInfo } from "../../container/contract/media.ts";
import { rounded } from "../../container/contract/numbers.ts";
import { signUrl } from "../accounts/signing.ts";
import type { JobOutput, Version } from "../db/schema.ts";
import { linkTo } from "../files/links.ts";
import { labelOf } from "../files/names.ts";
import type { StoredFile } from "../files/records.ts";
import type { Config } from "../platform/config.ts";
import { secondsFromNow } from "../platform/time.ts";
import type { metadataSchema, PresentedFile, PresentedVersion } from "../schemas/file.ts";
import { isoOrNull } from "../schemas/values.ts";
import type { Call } from "./route.ts";

function presentMetadata(info: MediaInfo, sizeBytes: number): z.infer<typeof metadataSchema> {
  const { video, audio } = info;
  // A still image also has a video stream, but no meaningful frame rate or frame count.
  const motionVideo = info.kind === "video" ? video : null;
  return {
    kind: info.kind,
    format: info.format,
    duration_seconds: rounded(info.durationSeconds, 3),
    bitrate: bitrateOf(info, sizeBytes),
    width: video?.width ?? null,
    height: video?.height ?? null,
    fps: motionVideo && rounded(asNumber(motionVideo.frameRate), 3),
    variable_fps: motionVideo && !motionVideo.constantRate,
    frame_count: motionVideo?.frameCount ?? null,
    rotation: video?.rotationDegrees ?? null,
    video_codec: video?.codec ?? null,
    pixel_format: video?.pixelFormat ?? null,
    interlaced: motionVideo?.interlaced ?? null,
    hdr: video?.hdr ?? null,
    dolby_vision_profile: video?.dolbyVisionProfile ?? null,
    audio_codec: audio?.codec ?? null,
    channels: audio?.channels ?? null,
    sample_rate: audio?.sampleRate ?? null,
    recorded_at: info.recordedAt ?? null,
    streams: info.streams,
    sha256: info.sha256,
  };
}

const presentContent = (version: Version) => ({
  version: version.version,
  filename: version.filename,
  mime_type: version.mimeType,
  file_size: version.sizeBytes,
  metadata: version.info && presentMetadata(version.info, version.sizeBytes),
  job_id: version.jobId,
});

const hasFrames = ({ info }: Version) => Boolean(info?.video) && (info?.kind === "video" || info?.kind === "image");

export async function presentFile({ services, url }: Call, { file, version }: StoredFile): Promise<PresentedFile> {
  const { config } = services;
  const imageUrl = async (image: JobOutput | null) => image && (await linkTo(config, url.origin, image)).download_url;
  const posterUrl = await imageUrl(file.poster);
  const stillUrl = () =>
    signUrl(config, url.origin, `/api/v1/files/${file.id}/thumbnail`, secondsFromNow(config.KERF_URL_TTL_SECONDS));
  // A job's poster avoids black frames, but it may show an earlier version.
  const usesPoster = posterUrl && file.posterSeconds === null && file.latestVersion <= 1;
  return {
    id: file.id,
    file_id: file.id,
    status: version.error ? "failed" : version.origin ? "fetching" : "ready",
    ...presentContent(version),
    title: file.title,
    description: file.description,
    user_metadata: file.userMetadata ?? {},
    path: file.path || null,
    recorded_at: file.recordedAt || null,
    label: labelOf(file),
    error: version.error,
    poster_time: file.posterSeconds,
    thumbnail_url: usesPoster ? posterUrl : hasFrames(version) ? await stillUrl() : null,
    poster_url: posterUrl,
    preview_url: await imageUrl(file.preview),
    parent_id: file.parentId,
    created_at: file.createdAt.toISOString(),
    updated_at: file.updatedAt.toISOString(),
    expires_at: isoOrNull(file.expiresAt),
  };
}

export function presentVersion(config: Config, version: Version): PresentedVersion {
  const { replacedAt } = version;
  return {
    ...presentContent(version),
    current: replacedAt === null,
    created_at: version.createdAt.toISOString(),
    expires_at: version.publishedFor
      ? null
      : isoOrNull(replacedAt && new Date(replacedAt.getTime() + config.KERF_VERSION_TTL_SECONDS * 1000)),
  };
}
