import { z } from "zod";
import { serveDerivative } from "../derivatives/obtain.ts";
import { openRevisionSource } from "../derivatives/published-source.ts";
import { resolveStill } from "../derivatives/resolve.ts";
import { cachingOf, headersFor } from "../playback/headers.ts";
import { POSTER_RESOLUTIONS, posterSizeOf } from "../playback/poster-sizes.ts";
import { parametersWith, type Token } from "../playback/token.ts";
import { mediaPath, openViewing } from "../playback/viewing.ts";
import { type StreamParameters, streamParameters, tokenField } from "../schemas/media-urls.ts";
import { gone } from "../storage/serve.ts";
import { openRoute } from "./route.ts";

/** The middle of as much of the video as a token allows. */
function middleSecondsOf(durationSeconds: number, token: Token | null): number {
  const { asset_start_time = 0, asset_end_time = Infinity } = parametersWith<StreamParameters>(
    token,
    "v",
    streamParameters,
    {},
  );
  return (asset_start_time + Math.min(asset_end_time, durationSeconds)) / 2;
}

export const posterRoutes = [
  openRoute(
    "public or signature",
    {
      method: "get",
      path: mediaPath("{playback_id}/poster.jpg"),
      tag: "Media URLs",
      summary: "Get the chosen poster",
      description: "This route serves the `poster_url` of a file that has a `poster_time`, and oEmbed's thumbnails.",
      query: z.object({
        resolution: z
          .enum(POSTER_RESOLUTIONS)
          .optional()
          .describe("The largest size. With this, a file that has no `poster_time` gives its middle frame"),
        ...tokenField,
      }),
      response: "image/jpeg",
    },
    async ({ c, services, url, param, query: { resolution } }) => {
      const { revision, file, viewer, isOpen } = await openViewing(services, c.req.raw, url, param("playback_id"));
      if (file.posterSeconds === null && !resolution) throw gone();
      const { source, shape } = await openRevisionSource(services, url.origin, revision);
      const seconds = file.posterSeconds ?? middleSecondsOf(shape.durationSeconds, viewer.token ?? null);
      const framing = { ...posterSizeOf(revision, resolution), fit: "stretch" } as const;
      // The video may have become shorter since the frame was chosen.
      const still = resolveStill(shape, "jpg", Math.min(seconds, shape.durationSeconds), framing);
      const headers = { ...headersFor("still.jpg"), ...cachingOf("changeable", isOpen) };
      return serveDerivative(services, { origin: url.origin, request: c.req.raw }, source, still, headers);
    },
  ),
];
