import { createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import type { MediaInfo } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { MASTER_PLAYLIST } from "../contract/protocol/protocol.ts";
import type { JobContext } from "../execute/context.ts";
import { iframePlaylists, masterPlaylist } from "../package/hls.ts";
import type { Layout, StoredRendition } from "../package/layout.ts";
import { plannedRenditions } from "../package/planned.ts";
import { failedCheck } from "../verify/verify.ts";
import { verifyFirstSegment } from "../verify/verify-package.ts";
import type { StreamSource } from "./encode-segments.ts";

/** Reads a rendition's start back from storage, since another encoder may have made it, and probes it. */
async function verifyStart(context: JobContext, { client }: StreamSource, rendition: StoredRendition) {
  const extents = [rendition.init ?? [], rendition.segments.slice(0, 1)].flat();
  const parts = extents.map(({ name, sizeBytes }) =>
    buffer(context.server.fileOf({ path: client.pathOf(name), sizeBytes }).bytes()),
  );
  return verifyFirstSegment(context, rendition, Buffer.concat(await Promise.all(parts)));
}

/**
 * Checks a stream, stores its master playlist, and describes it. A complete stream gets measured bitrates and I-frame
 * playlists. One that stays on demand keeps the planned bitrates.
 */
export async function finishStream(
  context: JobContext,
  source: StreamSource,
  layout: Layout,
  isComplete: boolean,
): Promise<MediaInfo> {
  const { client, stream } = source;
  const stored = await Promise.all(stream.renditions.map(({ name }) => client.storedSegments(name)));
  const renditions = plannedRenditions(layout, stream, stored.flat());
  const expected = renditions.flatMap(({ segments }) => segments.slice(0, isComplete ? undefined : 1));
  const missing = expected.find(({ sizeBytes }) => sizeBytes === 0);
  if (missing) throw failedCheck(`segment ${missing.name} was not stored`, "");
  const infos = await Promise.all(renditions.map((rendition) => verifyStart(context, source, rendition)));

  const master = masterPlaylist(layout, isComplete ? renditions : plannedRenditions(layout, stream), isComplete);
  const iframes = isComplete ? iframePlaylists(layout, renditions) : {};
  await Promise.all(Object.entries(iframes).map(([name, text]) => client.store(name, text)));
  await client.store(MASTER_PLAYLIST, master);

  const [top] = infos;
  if (!top) throw new Error("A stream has no rendition");
  const frameCount = sumOf(stream.segmentFrames, (frames) => frames);
  return {
    ...top,
    kind: "package",
    format: "m3u8",
    durationSeconds: stream.seconds,
    video: top.video && { ...top.video, frameCount, durationSeconds: stream.seconds, segments: undefined },
    audio: infos.find(({ audio }) => audio)?.audio ?? null,
    streams: [],
    sha256: createHash("sha256").update(master).digest("hex"),
  };
}
