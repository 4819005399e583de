import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { sameSize } from "../contract/geometry.ts";
import { asNumber, type MediaInfo } from "../contract/media.ts";
import { formatSeconds } from "../contract/values.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { localFile } from "../io/media-file.ts";
import { type Layout, type Rendition, type StoredRendition, targetSecondsOf, totalSeconds } from "../package/layout.ts";
import { probe } from "../probe/probe.ts";
import { failedCheck } from "./verify.ts";

/** Probes a rendition's first segment, before any playlist refers to it. */
export async function verifyFirstSegment(
  workspace: Workspace,
  { name, codec, size }: Rendition,
  bytes: Buffer,
): Promise<MediaInfo> {
  const path = join(workspace.folder, `${name}.opening`);
  await writeFile(path, bytes);
  const info = await probe(workspace, localFile(path), { decode: false });
  await rm(path);
  const isRight = size ? info.video?.codec === codec && sameSize(info.video, size) : info.audio?.codec === codec;
  if (!isRight) throw failedCheck(`rendition ${name} is not the ${codec} stream that was planned`, "");
  return info;
}

/** Every rendition must last as long as the source, and all video renditions must be segmented at the same times. */
export function verifyPackage(layout: Layout, renditions: StoredRendition[], log: string): void {
  const toleranceSeconds = 0.1 + 1 / asNumber(layout.frameRate);
  const cutsOf = ({ segments }: StoredRendition) => segments.map((segment) => segment.seconds.toFixed(2)).join();
  for (const rendition of renditions) {
    const { name, size, segments } = rendition;
    const seconds = totalSeconds(segments);
    if (segments.length === 0 || Math.abs(seconds - layout.seconds) > toleranceSeconds) {
      throw failedCheck(`rendition ${name} lasts ${formatSeconds(seconds)}, not ${formatSeconds(layout.seconds)}`, log);
    }
    const isAligned = !size || cutsOf(rendition) === cutsOf(renditions[0] ?? rendition);
    if (!isAligned || segments.some((segment) => Math.round(segment.seconds) > targetSecondsOf(layout))) {
      throw failedCheck(`rendition ${name} is not cut where it was planned to be`, log);
    }
  }
}
