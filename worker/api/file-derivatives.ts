import { eq } from "drizzle-orm";
import { z } from "zod";
import { type Derivative, frameTimesSchema, textLookSchema } from "../../container/contract/derivative.ts";
import { needFrameSize, needVideoOrAudio } from "../../container/contract/operation.ts";
import { time } from "../../container/contract/values.ts";
import { checkSignedUrl } from "../accounts/signing.ts";
import { files } from "../db/schema.ts";
import { openFileOrIndex, openFileSource } from "../derivatives/file-source.ts";
import { rangeOf, thumbnailOf } from "../derivatives/mux-parameters.ts";
import { serveDerivative } from "../derivatives/obtain.ts";
import { openRevisionSource } from "../derivatives/published-source.ts";
import type { DerivativeSource } from "../derivatives/request.ts";
import { resolveFrameTimes, resolvePoster, resolvePreview, resolveSubtitles } from "../derivatives/resolve.ts";
import { fileNotFound, type StoredFile, selectFiles } from "../files/records.ts";
import { cachingOf, headersFor } from "../playback/headers.ts";
import { canPlay, findByFiles } from "../publishing/publications.ts";
import { flag, thumbnailParameters } from "../schemas/media-urls.ts";
import { wholeNumber } from "../schemas/values.ts";
import { fileOf } from "./files.ts";
import { admitCaller, type Call, openRoute, route } from "./route.ts";

// What an owner can read from any file without a job. These are derivatives, so they are no files of the library.

const tag = "Files";
const THUMBNAIL_RESOLUTION = "360p";
const FRAME_TIMES_SECONDS = 10;
const published = flag.optional().describe("If the file is published, use the video as viewers see it, with its edits");

async function openVideo({ services, url }: Call, { file, version }: StoredFile, prefersPublished = false) {
  const [found] = prefersPublished ? await findByFiles(services.db, [file.id]) : [];
  if (canPlay(found)) return openRevisionSource(services, url.origin, found.revision);
  return openFileOrIndex(services, url.origin, version);
}

function serve({ c, services, url }: Call, source: DerivativeSource, derivative: Derivative) {
  const headers = { ...headersFor(`result.${derivative.format}`), ...cachingOf("changeable", false) };
  if (derivative.format === "json") headers["content-type"] = "application/json";
  return serveDerivative(services, { origin: url.origin, request: c.req.raw }, source, derivative, headers);
}

export const fileDerivativeRoutes = [
  openRoute(
    "key or signature",
    {
      method: "get",
      path: "/api/v1/files/{id}/thumbnail",
      tag,
      summary: "Get a frame of a file",
      description:
        "A JPEG of any video or image, with no job. Without parameters it is the file's small thumbnail. That is " +
        "also all that a signed `thumbnail_url` gives.",
      query: thumbnailParameters.extend({ published }).strip(),
      response: "image/jpeg",
    },
    async (call) => {
      const { c, services, url, param, query } = call;
      const isSigned = url.searchParams.has("signature");
      if (isSigned) await checkSignedUrl(services.config, url);
      // A page of thumbnails would use up a minute's requests. The limits on new images apply instead.
      const caller = isSigned ? null : await admitCaller(c, services, { isFree: true });
      const [stored] = await selectFiles(services.db, eq(files.id, param("id")));
      if (!stored || (caller && caller.accountId !== stored.file.accountId)) throw fileNotFound(param("id"));
      const { posterSeconds } = stored.file;
      const isPoster = isSigned || Object.keys(query).length === 0;
      // The player takes a chosen poster from the published video, and the thumbnail must be the same frame.
      const { source, shape } = await openVideo(call, stored, isPoster ? posterSeconds !== null : query.published);
      const still = isPoster
        ? resolvePoster(shape, posterSeconds, THUMBNAIL_RESOLUTION)
        : thumbnailOf(shape, query, "jpg");
      return serve(call, source, still);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/preview",
      tag,
      summary: "Get a moving preview of a file",
      description: "An animated WebP of up to five one-second clips from across any video, with no job.",
      response: "image/webp",
    },
    async (call) => {
      const { source, shape } = await openVideo(call, await fileOf(call));
      return serve(call, source, resolvePreview(shape));
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/text",
      tag,
      summary: "Preview text for a file",
      description:
        "A transparent PNG with the size of the file's frames. In its centre is the text, as a `watermark` with " +
        "these fields would draw it.",
      query: textLookSchema.extend({
        text: textLookSchema.shape.text.default("Your text").describe("Up to 500 characters"),
        scale: z.coerce.number().gt(0).max(1).optional().describe("The text's size as a share of the short side"),
      }),
      response: "image/png",
    },
    async (call) => {
      const { source, shape } = await openVideo(call, await fileOf(call));
      return serve(call, source, { kind: "title", format: "png", look: call.query, size: needFrameSize(shape) });
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/frames",
      tag,
      summary: "Get the times of a file's frames",
      description:
        "Lists the frames that are shown from `start` to `end`. A `trim` from one frame's `start_seconds` to " +
        "another's `end_seconds` keeps exactly those two frames and the frames between them, at any frame rate.",
      query: z.object({
        start: time.optional().describe("Default 0"),
        end: time
          .optional()
          .describe(`At most a minute after the start. Default: ${FRAME_TIMES_SECONDS} seconds after`),
        published,
      }),
      response: frameTimesSchema,
    },
    async (call) => {
      const { source, shape } = await openVideo(call, await fileOf(call), call.query.published);
      return serve(call, source, resolveFrameTimes(shape, rangeOf(call.query, FRAME_TIMES_SECONDS)));
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/files/{id}/subtitles",
      tag,
      summary: "Get a file's subtitle track",
      description: "One of the text subtitle tracks inside a video or an audio file, as WebVTT, with no job.",
      query: z.object({
        track: wholeNumber.optional().describe("The track's `index` in `metadata.streams`. Default: the first"),
      }),
      response: "text/vtt",
    },
    async (call) => {
      const stored = await fileOf(call);
      const { source, shape } = openFileSource(stored.version);
      needVideoOrAudio(shape);
      return serve(call, source, resolveSubtitles(stored.version.info?.streams ?? [], call.query.track));
    },
  ),
];
