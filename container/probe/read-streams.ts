import type { MediaInfo } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { MediaFile } from "../io/media-file.ts";
import { chooseTracks } from "./choose-tracks.ts";
import { DEMUXERS } from "./demuxers.ts";
import { type Header, readHeader } from "./ffprobe.ts";
import { findBrokenFragment } from "./mp4-boxes.ts";
import { holdsAllSamples, scanIndex } from "./mp4-index.ts";
import { findMovedPids, mayChangePids } from "./pids.ts";
import { emptyTrack, type Scan, scanPackets } from "./scan.ts";
import { refineFormat, unreadable } from "./sniff.ts";
import { checkDeclaredDuration, checkDeclaredSize, truncated } from "./truncation.ts";
import { findBrokenEnd, isOpenEnded, isOpenEndedMp4 } from "./unfinished.ts";

/** Below this score FFmpeg is only guessing: almost any data contains something that looks like an MP3 frame. */
const MIN_PROBE_SCORE = 10;

type Faults = Pick<MediaInfo, "unfinished" | "movedPids">;

/** `url` is where FFmpeg finds the part of the file that can be used. */
export type Streams = { url: string; format: string; header: Header; scan: Scan } & Faults;

/** Where FFmpeg should open a file, so that it never sees the broken end of an unfinished recording, or a track move. */
export function usableUrl(file: MediaFile, { unfinished, movedPids }: Faults): string {
  const usableBytes = unfinished?.usableBytes;
  if (usableBytes === undefined && !movedPids) return file.url;
  if (!file.urlWith) throw truncated("it ends in the middle of a frame");
  return file.urlWith({ usableBytes, movedPids });
}

async function openHeader(workspace: Workspace, url: string): Promise<Header> {
  const { header, log } = await readHeader(workspace, { url });
  if (!header && /moov atom not found|ended prematurely|End of file|error reading header/.test(log)) {
    throw truncated("it ends before its index");
  }
  // The score is 0 when the demuxer was forced with `-f` rather than detected.
  if (!header || (header.format.probe_score || MIN_PROBE_SCORE) < MIN_PROBE_SCORE) {
    throw unreadable("is not media: its content is no video, audio, image or subtitle format that Kerf reads.");
  }
  return header;
}

function formatOf({ format }: Header, head: Buffer): string {
  const demuxer = format.format_name.split(",")[0] ?? "";
  return refineFormat(DEMUXERS[demuxer] ?? demuxer, head);
}

/** Reads a file's header and its index. Returns null if it has no index that can be trusted. */
export async function readIndexedStreams(workspace: Workspace, file: MediaFile, head: Buffer): Promise<Streams | null> {
  const { header } = await readHeader(workspace, file);
  const format = header && formatOf(header, head);
  if (!header || (format !== "mp4" && format !== "mov")) return null;
  const scan = await scanIndex(workspace, file, header);
  return scan && { url: file.url, format, header, scan };
}

/**
 * Reads a file's header and all of its whole packets. Throws VIDEO_004 if it holds less than its header promises.
 * `fastestUrl` gives the URL or path from which the packets are best read.
 */
export async function readStreams(
  workspace: Workspace,
  file: MediaFile,
  head: Buffer,
  fastestUrl: () => Promise<string>,
  movedPids?: MediaInfo["movedPids"],
): Promise<Streams> {
  // FFmpeg cannot open a file whose last fragment has half a header, so that fragment is left out from the start.
  const fragment = isOpenEndedMp4(head) ? await findBrokenFragment(file) : null;
  const known = fragment ? (fragment.hasSamples ? {} : { usableBytes: fragment.start }) : undefined;
  const header = await openHeader(workspace, usableUrl(file, { unfinished: known, movedPids }));
  const format = formatOf(header, head);
  checkDeclaredSize(head, header);
  // FFmpeg reports an MP4's missing sample when a seek to it fails. On a disk, a seek past the end does not fail.
  const mayUseCopy =
    file.copy && (!header.format.format_name.startsWith("mov") || (await holdsAllSamples(file, header)));

  async function scanUpTo(unfinished: MediaInfo["unfinished"]): Promise<Streams> {
    const faults = { ...(unfinished && { unfinished }), ...(movedPids && { movedPids }) };
    const usable = usableUrl(file, faults);
    const url = usable === file.url && mayUseCopy ? await fastestUrl() : usable;
    const scan = await scanPackets(workspace, { url, format }, header, { oneByOne: fragment?.hasSamples });
    // The programme's tables still name the later PIDs, on which nothing is left.
    const tracks = scan.tracks.filter(({ stream }) => !movedPids?.some(([later]) => later === stream.id));
    return { url, format, header, scan: { ...scan, tracks }, ...faults };
  }

  const streams = await scanUpTo(known);
  const { scan } = streams;
  if (format === "ts" && file.urlWith && !movedPids && mayChangePids(scan)) {
    const found = await findMovedPids(workspace, streams);
    if (found.moved.length > 0) return readStreams(workspace, file, head, fastestUrl, found.moved);
    // Streams that start late are listed, so that a result warns of their loss.
    scan.tracks.push(...found.streams.filter(({ index }) => index >= header.streams.length).map(emptyTrack));
  }
  if (!isOpenEnded(format, head, header)) {
    checkDeclaredDuration(format, header, scan.tracks, scan.log);
    return streams;
  }
  const { video } = chooseTracks(scan.tracks, workspace.tools.decodable);
  const found = await findBrokenEnd(workspace, { file, format, head, header, scan, video, movedPids });
  return found?.usableBytes ? scanUpTo(found) : { ...(found && { unfinished: found }), ...streams };
}
