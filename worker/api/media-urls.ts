import type { z } from "zod";
import {
  ANIMATION_FORMATS,
  AUDIO_CLIP_FORMATS,
  type Derivative,
  STILL_FORMATS,
} from "../../container/contract/derivative.ts";
import type { Shape } from "../../container/contract/media.ts";
import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import { choice } from "../../container/contract/values.ts";
import { animationOf, audioOf, clipOf, thumbnailOf } from "../derivatives/mux-parameters.ts";
import { serveDerivative } from "../derivatives/obtain.ts";
import { openPublishedSource } from "../derivatives/published-source.ts";
import { mediaPath, openViewing, type Viewing } from "../playback/access.ts";
import { type OpenedVersion, openVersion, type Served } from "../playback/assets.ts";
import { openNarrowedStream, serveWithParameters } from "../playback/narrowed-stream.ts";
import { type Audience, fixesParameters, parametersWith, refusedToken } from "../playback/token.ts";
import {
  animatedParameters,
  audioParameters,
  clipParameters,
  type StreamParameters,
  streamParameters,
  thumbnailParameters,
  tokenField,
} from "../schemas/media-urls.ts";
import { parseAt } from "../schemas/parse.ts";
import { gone } from "../storage/serve.ts";
import { changeableCaching, headersFor } from "./media-headers.ts";
import { type Call, openRoute } from "./route.ts";

// The routes beneath a publication's `media_url`.

const tag = "Media URLs";

const viewingOf = ({ services, c, url, param }: Call) => openViewing(services, c.req.raw, url, param("playback_id"));

type DerivativeRoute<Parameters, Format> = {
  name: string;
  formats: readonly [Format, ...Format[]];
  summary: string;
  description: string;
  audience: Audience;
  parameters: z.ZodType<Parameters> & z.ZodObject;
  resolve(shape: Shape, parameters: Parameters, format: Format): Derivative;
};

function derivativeRoute<Parameters extends object, const Format extends string>(
  route: DerivativeRoute<Parameters, Format>,
) {
  const { name, formats, summary, audience, parameters, resolve } = route;
  return openRoute(
    "public or signature",
    {
      method: "get",
      path: mediaPath(`{playback_id}/${name}.{format}`),
      pattern: mediaPath(`:playback_id/:file{${name}\\.\\w+}`),
      tag,
      summary,
      description: `${route.description} \`format\` is ${formats.join(" or ")}.`,
      query: parameters.extend(tokenField),
      isShared: true,
      response: "application/octet-stream",
    },
    async (call) => {
      const { services, c, url } = call;
      const format = parseAt(choice(formats, { jpeg: "jpg" }), call.param("file").split(".")[1], ["format"]) as Format;
      const { publication, streamId, token, isOpen } = await viewingOf(call);
      const wanted = parametersWith(token, audience, parameters, call.query as Parameters);
      const { source, shape } = await openPublishedSource(services, url.origin, publication, streamId);
      const headers = { ...headersFor(`${name}.${format}`), ...changeableCaching(isOpen) };
      return serveDerivative(
        services,
        { origin: url.origin, request: c.req.raw },
        source,
        resolve(shape, wanted, format),
        headers,
      );
    },
  );
}

async function assetOf({ services, url }: Call, { publication }: Viewing, versionId: string) {
  const opened = await openVersion(services, url.origin, versionId);
  if (opened?.version.publishedFor !== publication.fileId) throw gone();
  return opened;
}

/** Whether a token that fixes these parameters covers the object: the poster, or part of the narrowed stream. */
async function isWithin(
  { services, param }: Call,
  { publication }: Viewing,
  opened: OpenedVersion,
  parameters: StreamParameters,
) {
  const { id, entry } = opened.version;
  if (entry !== MASTER_PLAYLIST)
    return publication.assets.some(({ role, versionId }) => role === "poster" && versionId === id);
  return (await openNarrowedStream(services, opened, parameters)).lists(param("name"));
}

export const mediaUrlRoutes = [
  derivativeRoute({
    name: "thumbnail",
    formats: STILL_FORMATS,
    summary: "Get a still",
    description: "The frame that is shown at `time`, by default at the video's own size.",
    audience: "t",
    parameters: thumbnailParameters,
    resolve: thumbnailOf,
  }),
  derivativeRoute({
    name: "animated",
    formats: ANIMATION_FORMATS,
    summary: "Get an animation",
    description: "A looping image, by default 320 pixels wide.",
    audience: "g",
    parameters: animatedParameters,
    resolve: animationOf,
  }),
  derivativeRoute({
    name: "clip",
    formats: ["mp4"],
    summary: "Get a clip",
    description: "H.264 and AAC from `start` to `end`, exact to the frame.",
    audience: "v",
    parameters: clipParameters,
    resolve: clipOf,
  }),
  derivativeRoute({
    name: "audio",
    formats: AUDIO_CLIP_FORMATS,
    summary: "Get the audio",
    description: "The main audio track from `start` to `end`.",
    audience: "v",
    parameters: audioParameters,
    resolve: audioOf,
  }),

  openRoute(
    "public or signature",
    {
      method: "get",
      path: mediaPath(`{playback_id}/${MASTER_PLAYLIST}`),
      tag,
      summary: "Get the HLS stream",
      description:
        "The same stream as `hls_url`, at a URL that takes a token and stays the same when you publish again.",
      query: streamParameters.extend(tokenField),
      isShared: true,
      response: "application/vnd.apple.mpegurl",
    },
    async (call) => {
      const viewing = await viewingOf(call);
      const { token, streamId, credential, isOpen } = viewing;
      const { token: _, ...given } = call.query;
      const parameters = parametersWith(token, "v", streamParameters, given);
      const stream = await openNarrowedStream(call.services, await assetOf(call, viewing, streamId), parameters);
      const headers = { ...headersFor(MASTER_PLAYLIST), ...changeableCaching(isOpen) };
      return stream.serve(MASTER_PLAYLIST, headers, `${call.url.origin}${mediaPath(credential)}/${streamId}/`);
    },
  ),

  openRoute(
    "public or signature",
    {
      method: "get",
      path: mediaPath("{playback_id}/{version_id}/{name}"),
      tag,
      summary: "Get part of a publication",
      description: "Serves the playlists, segments and images that the stream and the embed refer to.",
      query: streamParameters.strip(),
      response: "application/octet-stream",
    },
    async (call) => {
      const { services, c, param } = call;
      const viewing = await viewingOf(call);
      const parameters = parametersWith(viewing.token, "v", streamParameters, call.query);
      const opened = await assetOf(call, viewing, param("version_id"));
      if (fixesParameters(viewing.token) && !(await isWithin(call, viewing, opened, parameters)))
        throw refusedToken("its parameters leave out this part of the video");
      const headersOf = (_version: Served, served: string) => ({
        ...headersFor(served),
        ...changeableCaching(viewing.isOpen),
      });
      return serveWithParameters(services, opened, { request: c.req.raw, name: param("name"), headersOf }, parameters);
    },
  ),
];
