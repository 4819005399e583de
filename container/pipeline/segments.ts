import { appendFile, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { MediaInfo } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { type Layout, type Rendition, type StoredRendition, segmentCountOf, totalSeconds } from "../package/layout.ts";
import { codecStringOf, keyframeBytesOf } from "../package/segment-info.ts";
import { verifyFirstSegment } from "../verify/verify-package.ts";

export const singleName = ({ name }: Rendition, layout: Layout) =>
  `${name}.${layout.segmentType === "ts" ? "ts" : "mp4"}`;

type Listed = { name: string; seconds: number };

/** Uploads a file from the workspace's folder, and resolves when the file is stored. */
type Store = (name: string) => Promise<void>;

/** Watches FFmpeg's list of one rendition's segments, and stores each new segment. */
export function watchSegments(workspace: Workspace, layout: Layout, planned: Rendition, store: Store) {
  const path = (name: string) => join(workspace.folder, name);
  const isTs = layout.segmentType === "ts";
  const rendition: StoredRendition & { info: MediaInfo | null } = {
    ...planned,
    codecs: "",
    init: null,
    segments: [],
    info: null,
  };
  const arrived = new Set<string>();
  let storedCount = 0;

  /**
   * The segments completed since the last call. The last planned segment waits until FFmpeg has ended, and any extra
   * segments after it are appended to it.
   */
  async function listNew(isOver: boolean): Promise<Listed[]> {
    const list = await readFile(path(`${planned.name}.list`), "utf8").catch(() => "");
    const previous = rendition.segments.at(-1);
    const from = previous ? list.lastIndexOf(`\n${previous.name}\n`) : 0;
    if (from === -1) return [];
    const listed = [...list.slice(from).matchAll(/^#EXTINF:([\d.]+),\n(\S+)\n/gm)].map(([, seconds, name = ""]) => ({
      name,
      seconds: Number(seconds),
    }));
    const [last, ...tail] = listed.splice(segmentCountOf(layout) - 1 - rendition.segments.length);
    if (!last || !isOver) return listed;
    for (const extra of tail) await appendFile(path(last.name), await readFile(path(extra.name)));
    return [...listed, { name: last.name, seconds: totalSeconds([last, ...tail]) }];
  }

  /** Each file is deleted once it is stored, so only a single-file package needs disk space for all of its segments. */
  async function storeFile(name: string): Promise<Buffer> {
    const bytes = await readFile(path(name));
    if (layout.singleFile) await appendFile(path(singleName(planned, layout)), bytes);
    store(name)
      .then(() => {
        arrived.add(name);
        return rm(path(name));
      })
      // The caller's `store` already handles the failure.
      .catch(() => {});
    return bytes;
  }

  return {
    rendition,

    /** Reads the new segments and starts to store them. It does not wait for storage. */
    async collect(isOver: boolean): Promise<void> {
      for (const { name, seconds } of await listNew(isOver)) {
        const initName = `${planned.name}-init.mp4`;
        const init = !rendition.info && !isTs ? await storeFile(initName) : null;
        const bytes = await storeFile(name);
        if (!rendition.info) {
          rendition.info = await verifyFirstSegment(workspace, planned, init ? Buffer.concat([init, bytes]) : bytes);
          rendition.codecs = codecStringOf(planned.codec, init ?? bytes, isTs);
          rendition.init = init && { name: initName, offset: null, sizeBytes: init.length };
        }
        const keyframeBytes = planned.size ? keyframeBytesOf(bytes, isTs) : 0;
        rendition.segments.push({ name, offset: null, sizeBytes: bytes.length, seconds, keyframeBytes });
      }
    },

    /** The rendition up to the first segment that is not stored yet. Uploads can finish in any order. */
    stored(): StoredRendition {
      if (!rendition.init || arrived.has(rendition.init.name))
        while (arrived.has(rendition.segments[storedCount]?.name ?? "")) storedCount++;
      return { ...rendition, segments: rendition.segments.slice(0, storedCount) };
    },
  };
}
