import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import type { Services } from "../platform/services.ts";
import type { StreamParameters } from "../schemas/media-urls.ts";
import { gone, readObject } from "../storage/serve.ts";
import type { OpenedVersion } from "./assets.ts";
import { cutToWindow, firstVariantOf, limitResolution, mapUris, startWithin, urisOf, windowOf } from "./playlists.ts";
import { plannedMaster, type Serving, serveVersion } from "./serve-version.ts";

// An HLS stream as `max_resolution`, `asset_start_time` and `asset_end_time` show it. Only its playlists change.

const hasParameters = (parameters: StreamParameters) => Object.values(parameters).some((value) => value !== undefined);

/** Null if there is no such playlist. */
async function readStored({ version, reader }: OpenedVersion, name: string): Promise<string | null> {
  const key = version.prefix + name;
  const head = await reader.head(key);
  return (
    head &&
    new Response(await readObject({ ...reader, charge: undefined }, key, { offset: 0, length: head.size })).text()
  );
}

export async function openNarrowedStream(services: Services, opened: OpenedVersion, parameters: StreamParameters) {
  const { max_resolution, ...times } = parameters;
  const stored = await readStored(opened, MASTER_PLAYLIST);
  // The stream may be finished between the first two reads.
  const whole =
    stored ?? (await plannedMaster(services, opened.version.id)) ?? (await readStored(opened, MASTER_PLAYLIST));
  if (!whole) throw gone();
  // Every playlist is cut at the segments of the first one, so that they all cover the same time.
  const first = hasParameters(times) && (await readStored(opened, firstVariantOf(whole) ?? ""));
  const window = first ? windowOf(first, times) : null;
  const limited = max_resolution ? limitResolution(whole, max_resolution) : whole;
  const master = window ? startWithin(limited, window) : limited;

  async function mediaPlaylist(name: string): Promise<string | null> {
    const playlist = urisOf(master).includes(name) ? await readStored(opened, name) : null;
    return playlist && window ? cutToWindow(playlist, window) : playlist;
  }

  return {
    /** Whether the narrowed stream has this playlist, segment, init segment or subtitle file. */
    async lists(name: string): Promise<boolean> {
      if (name.endsWith(".m3u8")) return name === MASTER_PLAYLIST || urisOf(master).includes(name);
      const rendition = name.replace(/[-.].*/, "");
      return urisOf((await mediaPlaylist(`${rendition}.m3u8`)) ?? "").includes(name);
    },

    /** The URIs in a master playlist get `base` in front, and the times as their query. */
    async serve(name: string, headers: Record<string, string>, base = ""): Promise<Response> {
      const pairs = Object.entries(times).flatMap(([field, seconds]) =>
        seconds === undefined ? [] : `${field}=${seconds}`,
      );
      const query = pairs.length > 0 ? `?${pairs.join("&")}` : "";
      const text = name === MASTER_PLAYLIST ? mapUris(master, (uri) => base + uri + query) : await mediaPlaylist(name);
      if (!text) throw gone();
      await opened.reader.checkQuota();
      await opened.reader.charge(text.length);
      // The master playlist changes once, when the stream is finished.
      return new Response(text, { headers: stored ? headers : { ...headers, "cache-control": "no-store" } });
    },
  };
}

/** Like `serveVersion`, but a playlist is narrowed by the parameters. */
export async function serveWithParameters(
  services: Services,
  opened: OpenedVersion,
  serving: Serving,
  parameters: StreamParameters,
): Promise<Response> {
  const { name } = serving;
  if (!name?.endsWith(".m3u8") || !opened.version.isFolder || !hasParameters(parameters))
    return serveVersion(services, opened, serving);
  return (await openNarrowedStream(services, opened, parameters)).serve(name, serving.headersOf(opened.version, name));
}
