import { appendFile, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { MediaInfo } from "../contract/media.ts";
import { mpd } from "../package/dash.ts";
import { playlists } from "../package/hls.ts";
import {
  type Extent,
  type Layout,
  MPD,
  type Rendition,
  type StoredRendition,
  segmentCountOf,
  totalSeconds,
} from "../package/layout.ts";
import { codecsOf, keyframeBytesOf } from "../package/segment-facts.ts";
import type { PlannedOutput } from "../plan/recipe.ts";
import { hash, localFile } from "../probe/probe.ts";
import { verifyOpening, verifyPackage } from "../verify/verify-package.ts";
import type { Gateway } from "./gateway.ts";
import type { Workspace } from "./tools.ts";

const POLL_MS = 250;

type Packager = {
  workspace: Workspace;
  gateway: Pick<Gateway, "upload" | "announce">;
  layout: Layout;
  liveFolder: string;
};
type Growing = StoredRendition & { info: MediaInfo | null };

const singleName = ({ name }: Rendition, layout: Layout) => `${name}.${layout.segmentType === "ts" ? "ts" : "mp4"}`;

/** Stores one of FFmpeg's files and takes it off the disk, so that a package needs no room there unless it is one file. */
async function storeFile(
  { workspace, gateway, layout, liveFolder }: Packager,
  rendition: Rendition,
  name: string,
): Promise<Buffer> {
  const path = join(workspace.folder, name);
  const [bytes] = await Promise.all([readFile(path), gateway.upload(path, liveFolder, name)]);
  if (layout.singleFile) await appendFile(join(workspace.folder, singleName(rendition, layout)), bytes);
  await rm(path);
  return bytes;
}

type Listed = { name: string; seconds: number };

/** The whole segments that FFmpeg has made. The last is held back until the end, and takes in any after it. */
async function listSegments({ workspace, layout }: Packager, { name }: Rendition, isOver: boolean): Promise<Listed[]> {
  const path = (file: string) => join(workspace.folder, file);
  const list = await readFile(path(`${name}.list`), "utf8").catch(() => "");
  const listed = [...list.matchAll(/^#EXTINF:([\d.]+),\n(\S+)\n/gm)].map(([, seconds, name = ""]) => ({
    name,
    seconds: Number(seconds),
  }));
  const [last, ...tail] = listed.splice(segmentCountOf(layout) - 1);
  if (!last || !isOver) return listed;
  for (const piece of tail) await appendFile(path(last.name), await readFile(path(piece.name)));
  return [...listed, { name: last.name, seconds: totalSeconds([last, ...tail]) }];
}

/** Stores the segments made since the last call. */
async function collect(packager: Packager, rendition: Growing, isOver: boolean): Promise<void> {
  const { workspace, layout } = packager;
  const isTs = layout.segmentType === "ts";
  const listed = await listSegments(packager, rendition, isOver);
  for (const { name, seconds } of listed.slice(rendition.segments.length)) {
    const initName = `${rendition.name}-init.mp4`;
    const init = !rendition.info && !isTs ? await storeFile(packager, rendition, initName) : null;
    const bytes = await storeFile(packager, rendition, name);
    if (!rendition.info) {
      rendition.info = await verifyOpening(workspace, rendition, init ? Buffer.concat([init, bytes]) : bytes);
      rendition.codecs = codecsOf(rendition.codec, init ?? bytes, isTs);
      rendition.init = init && { name: initName, offset: null, sizeBytes: init.length };
    }
    const keyframeBytes = rendition.size ? keyframeBytesOf(bytes, isTs) : 0;
    rendition.segments.push({ name, offset: null, sizeBytes: bytes.length, seconds, keyframeBytes });
  }
}

/** The same segments as ranges of the one file that they were appended to. */
function inSingleFile(made: StoredRendition, layout: Layout): StoredRendition {
  let end = 0;
  function place<T extends Extent>(extent: T): T {
    end += extent.sizeBytes;
    return { ...extent, name: singleName(made, layout), offset: end - extent.sizeBytes };
  }
  return { ...made, init: made.init && place(made.init), segments: made.segments.map(place) };
}

/**
 * Stores a package's segments while `encode` makes them, telling the Worker what can be played so far, and then
 * writes its manifests. A single-file package is played meanwhile from a second folder, which the sweep removes.
 */
export async function runPackage(
  workspace: Workspace,
  gateway: Packager["gateway"],
  { layout, entry }: PlannedOutput & { layout: Layout },
  folder: string,
  encode: (signal: AbortSignal) => Promise<string>,
): Promise<MediaInfo> {
  const liveFolder = layout.singleFile ? `${folder}-live` : folder;
  const packager = { workspace, gateway, layout, liveFolder };
  const made: Growing[] = layout.renditions.map((rendition) => ({
    ...rendition,
    codecs: "",
    init: null,
    segments: [],
    info: null,
  }));
  const upload = (to: string, name: string) => gateway.upload(join(workspace.folder, name), to, name);
  const cueFiles = layout.subtitles.map(({ name }) => `${name}.vtt`);
  const stop = new AbortController();
  const encoded = encode(AbortSignal.any([workspace.signal, stop.signal]));
  let isOver = false;
  const over = encoded.catch(() => {}).then(() => (isOver = true));

  try {
    for (let announced = 0, isLast = false; !isLast; ) {
      await Promise.race([over, sleep(POLL_MS)]);
      isLast = isOver;
      await Promise.all(made.map((rendition) => collect(packager, rendition, isLast)));
      const playable = Math.min(...made.map((rendition) => rendition.segments.length));
      if (playable === announced) continue;
      if (announced === 0) await Promise.all(cueFiles.map((name) => upload(liveFolder, name)));
      announced = playable;
      await gateway.announce({ folder: liveFolder, playlists: playlists(layout, made, false) });
    }
  } finally {
    stop.abort(new Error("The package was given up"));
    await over;
  }
  verifyPackage(layout, made, await encoded);

  async function storeManifests(to: string, files: Record<string, string>): Promise<void> {
    for (const [name, text] of Object.entries(files)) await writeFile(join(workspace.folder, name), text);
    await Promise.all(Object.keys(files).map((name) => upload(to, name)));
  }
  const final = layout.singleFile ? made.map((rendition) => inSingleFile(rendition, layout)) : made;
  if (layout.singleFile) {
    await storeManifests(liveFolder, playlists(layout, made, true));
    for (const name of [...made.map((rendition) => singleName(rendition, layout)), ...cueFiles])
      await upload(folder, name);
  }
  await storeManifests(folder, {
    ...playlists(layout, final, true),
    ...(layout.dash && { [MPD]: mpd(layout, final) }),
  });

  await gateway.announce({ folder: liveFolder, playlists: playlists(layout, made, true) });

  const top = made[0]?.info;
  if (!top) throw new Error("A verified package has no first rendition");
  return {
    ...top,
    kind: "package",
    format: entry.split(".").at(-1) ?? "",
    durationSeconds: layout.seconds,
    audio: made.at(-1)?.info?.audio ?? null,
    streams: [],
    sha256: await hash(localFile(join(workspace.folder, entry))),
  };
}
