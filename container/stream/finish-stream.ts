import { createHash } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { sameSize } from "../contract/geometry.ts";
import type { MediaInfo } from "../contract/media.ts";
import { sumOf } from "../contract/numbers.ts";
import { MASTER_PLAYLIST, type ReportedOutput } from "../contract/protocol/protocol.ts";
import { STREAM_SUFFIX } from "../contract/protocol/publishing.ts";
import { resolveNeeds } from "../execute/analysis.ts";
import type { JobContext } from "../execute/context.ts";
import { localFile } from "../io/media-file.ts";
import { mpd } from "../package/dash.ts";
import { masterPlaylist, mediaPlaylists } from "../package/hls.ts";
import { type Layout, MPD, type StoredRendition, timestampMap } from "../package/layout.ts";
import { plannedRenditions } from "../package/planned.ts";
import { readCues } from "../plan/edit/subtitle-clips.ts";
import { probe } from "../probe/probe.ts";
import { toWebVtt } from "../subtitles/write.ts";
import { failedCheck } from "../verify/verify.ts";
import type { Revision } from "./revision.ts";
import { joinSegments } from "./single-file.ts";

/** The WebVTT file of the subtitle track at this position. */
export async function subtitleText(context: JobContext, { streamed, stream }: Revision, position: number) {
  const track = streamed.subtitles[position];
  const cues = track ? await resolveNeeds(context, readCues(track), context.analysis) : [];
  return toWebVtt(cues, timestampMap(stream.segmentType));
}

/** Reads a rendition's start back from storage, since another encoder may have made it, and probes it. */
async function verifyStart(context: JobContext, { client }: Revision, rendition: StoredRendition): Promise<MediaInfo> {
  const { name, codec, size, hdr, init, segments } = rendition;
  const reads = [init ?? [], segments.slice(0, 1)]
    .flat()
    .map((extent) => context.gateway.read(client.pathOf(extent.name), { offset: 0, length: extent.sizeBytes }));
  const path = join(context.folder, `${name}.opening`);
  await writeFile(path, (await Promise.all(reads)).flat());
  const info = await probe(context, localFile(path), "none");
  const isRight = size ? info.video?.codec === codec && sameSize(info.video, size) : info.audio?.codec === codec;
  if (!isRight) throw failedCheck(`rendition ${name} is not the ${codec} stream that was planned`);
  if (hdr && info.video?.hdr !== hdr) throw failedCheck(`rendition ${name} is not ${hdr.toUpperCase()} HDR`);
  return info;
}

/** Lists the renditions with their stored segments. A stream that stays on demand need have only its first. */
async function storedRenditions({ client, stream }: Revision, layout: Layout, isComplete: boolean) {
  const stored = await Promise.all(stream.renditions.map(({ name }) => client.storedSegments(name)));
  const renditions = plannedRenditions(layout, stream, stored.flat());
  const expected = renditions.flatMap(({ segments }) => segments.slice(0, isComplete ? undefined : 1));
  const missing = expected.find(({ sizeBytes }) => sizeBytes === 0);
  if (missing) throw failedCheck(`segment ${missing.name} was not stored`);
  return renditions;
}

async function verifyStream(
  context: JobContext,
  revision: Revision,
  renditions: StoredRendition[],
): Promise<MediaInfo> {
  const { stream } = revision;
  const infos = await Promise.all(renditions.map((rendition) => verifyStart(context, revision, rendition)));
  const [top] = infos;
  if (!top) throw new Error("A stream has no rendition");
  const frameCount = sumOf(stream.segmentFrames, (frames) => frames);
  return {
    ...top,
    kind: "package",
    durationSeconds: stream.seconds,
    video: top.video && { ...top.video, frameCount, durationSeconds: stream.seconds, segments: undefined },
    audio: infos.find(({ audio }) => audio)?.audio ?? null,
    streams: [],
  };
}

/** A single-file package is a copy in a folder of its own. The Worker removes the revision's segments later. */
async function copyToSingleFiles(context: JobContext, revision: Revision, layout: Layout, stored: StoredRendition[]) {
  const folder = context.newOutputFolder();
  const store = (name: string, text: string) => context.gateway.store(folder, name, text);
  const renditions = [];
  for (const rendition of stored) renditions.push(await joinSegments(context, revision, rendition, folder));
  for (const [position, { name }] of layout.subtitles.entries())
    await store(`${name}.vtt`, await subtitleText(context, revision, position));
  return { place: { folder }, store, renditions };
}

/**
 * Checks a stream, writes out its manifests, and returns it as the output of the job's task at position `task`. A
 * complete stream gets measured bitrates. One that stays on demand keeps the planned bitrates.
 */
export async function finishStream(
  context: JobContext,
  revision: Revision,
  layout: Layout,
  { task, isComplete }: { task: number; isComplete: boolean },
): Promise<ReportedOutput> {
  const { operation, client } = revision;
  const stored = await storedRenditions(revision, layout, isComplete);
  const listed = isComplete ? stored : plannedRenditions(layout, revision.stream);
  const { format = "hls", single_file = false } = operation.type === "package" ? operation : {};
  const { place, store, renditions } = single_file
    ? await copyToSingleFiles(context, revision, layout, listed)
    : { place: { folder: "stream", publishTask: task }, store: client.store, renditions: listed };

  const master = masterPlaylist(layout, renditions, isComplete);
  const dash = format === "hls" ? "" : mpd(layout, renditions);
  const manifests = {
    ...mediaPlaylists(layout, renditions, isComplete),
    ...(dash && { [MPD]: dash }),
    [MASTER_PLAYLIST]: master,
  };
  const [info] = await Promise.all([
    verifyStream(context, revision, stored),
    ...Object.entries(manifests).map(([name, text]) => store(name, text)),
  ]);
  if (!single_file) await client.saveMaster(master);

  const isDash = format === "dash";
  const sha256 = createHash("sha256")
    .update(isDash ? dash : master)
    .digest("hex");
  return {
    ...place,
    ...(isDash
      ? { type: "dash", entry: MPD, nameSuffix: ".mpd" }
      : { type: "hls", entry: MASTER_PLAYLIST, nameSuffix: STREAM_SUFFIX, dashEntry: dash ? MPD : undefined }),
    ...(operation.type === "publish" && { role: "stream", published: true }),
    transformed: false,
    info: { ...info, format: isDash ? "mpd" : "m3u8", sha256 },
  };
}
