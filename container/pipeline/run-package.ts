import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { MediaInfo } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { Gateway } from "../io/gateway.ts";
import { localFile } from "../io/media-file.ts";
import { mpd } from "../package/dash.ts";
import { trackGrowth } from "../package/growing.ts";
import { playlists } from "../package/hls.ts";
import { type Extent, type Layout, MPD, type StoredRendition } from "../package/layout.ts";
import type { PlannedOutput } from "../plan/command/ffmpeg-plan.ts";
import { scanBytes } from "../probe/byte-scan.ts";
import { verifyPackage } from "../verify/verify-package.ts";
import { singleName, watchSegments } from "./segments.ts";

const POLL_MS = 100;

/** Describes the same segments as byte ranges of the single file that they were appended to. */
function inSingleFile(rendition: StoredRendition, layout: Layout): StoredRendition {
  let end = 0;
  function place<T extends Extent>(extent: T): T {
    end += extent.sizeBytes;
    return { ...extent, name: singleName(rendition, layout), offset: end - extent.sizeBytes };
  }
  return { ...rendition, init: rendition.init && place(rendition.init), segments: rendition.segments.map(place) };
}

/**
 * Stores a package's segments while `encode` writes them, tells the Worker what can be played so far, and finally
 * writes the manifests. Until a single-file package is finished, it plays from segments in a second folder, which the
 * Worker's sweep removes later.
 */
export async function runPackage(
  workspace: Workspace,
  gateway: Pick<Gateway, "upload" | "announce">,
  { layout, entry }: PlannedOutput & { layout: Layout },
  folder: string,
  encode: (signal: AbortSignal) => Promise<string>,
): Promise<MediaInfo> {
  const liveFolder = layout.singleFile ? `${folder}-live` : folder;
  const stop = new AbortController();
  const signal = AbortSignal.any([workspace.signal, stop.signal]);
  const uploads: Promise<void>[] = [];

  /** The first upload that fails stops FFmpeg. */
  function store(to: string, name: string): Promise<void> {
    const upload = gateway.upload(join(workspace.folder, name), to, name);
    uploads.push(upload.catch((error: unknown) => stop.abort(error)));
    return upload;
  }

  async function storeManifests(to: string, files: Record<string, string>): Promise<void> {
    for (const [name, text] of Object.entries(files)) await writeFile(join(workspace.folder, name), text);
    await Promise.all(Object.keys(files).map((name) => store(to, name)));
  }

  const watchers = layout.renditions.map((rendition) =>
    watchSegments(workspace, layout, rendition, (name) => store(liveFolder, name)),
  );
  const renditions = watchers.map((watcher) => watcher.rendition);
  const cueFiles = layout.subtitles.map(({ name }) => `${name}.vtt`);
  const nextMessage = trackGrowth(layout, liveFolder);
  let liveCues: Promise<unknown> | undefined;

  async function announce(isWhole: boolean): Promise<void> {
    // The subtitle files are written before FFmpeg starts, so they exist once there is a segment.
    if (renditions.every(({ segments }) => segments.length === 0)) return;
    liveCues ??= Promise.all(cueFiles.map((name) => store(liveFolder, name)));
    await liveCues;
    const stored = watchers.map((watcher) => watcher.stored());
    for (let message = nextMessage(stored, isWhole); message; message = nextMessage(stored, isWhole))
      await gateway.announce(message);
  }

  /** Calls `step` repeatedly until `work` has ended, and once more after that. */
  async function pollUntil<T>(work: Promise<T>, step: (isOver: boolean) => Promise<unknown>): Promise<T> {
    let isOver = false;
    const over = work.catch(() => {}).then(() => (isOver = true));
    for (let isLast = false; !isLast; ) {
      await Promise.race([over, sleep(POLL_MS)]);
      signal.throwIfAborted();
      isLast = isOver;
      await step(isLast);
    }
    return work;
  }

  async function storeTheRest(): Promise<void> {
    const final = layout.singleFile ? renditions.map((rendition) => inSingleFile(rendition, layout)) : renditions;
    const whole = layout.singleFile
      ? [...renditions.map((rendition) => singleName(rendition, layout)), ...cueFiles]
      : [];
    const manifests = { ...playlists(layout, final), ...(layout.dash && { [MPD]: mpd(layout, final) }) };
    // The two folders' playlists have the same names on disk, so they are written and stored one set after the other.
    const live = layout.singleFile ? storeManifests(liveFolder, playlists(layout, renditions)) : Promise.resolve();
    await Promise.all([
      live.then(() => storeManifests(folder, manifests)),
      ...whole.map((name) => store(folder, name)),
    ]);
    await Promise.all(uploads);
  }

  const encoded = encode(signal);
  try {
    const log = await pollUntil(encoded, async (isOver) => {
      await Promise.all(watchers.map((watcher) => watcher.collect(isOver)));
      await announce(false);
    });
    verifyPackage(layout, renditions, log);
    await pollUntil(storeTheRest(), () => announce(false));
    await announce(true);
  } finally {
    stop.abort(new Error("Packaging has stopped"));
    await encoded.catch(() => {});
  }

  const top = renditions[0]?.info;
  if (!top) throw new Error("A verified package has no first rendition");
  return {
    ...top,
    kind: "package",
    format: entry.split(".").at(-1) ?? "",
    durationSeconds: layout.seconds,
    audio: renditions.find(({ size }) => !size)?.info?.audio ?? null,
    streams: [],
    sha256: (await scanBytes(localFile(join(workspace.folder, entry)))).sha256,
  };
}
