import { MAX_STREAMS } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { runProcess } from "../ffmpeg/process.ts";
import type { MovedPids } from "../io/restore-pids.ts";
import { ffprobeArguments, type MediaLocation, type Stream, streamSchema } from "./ffprobe.ts";
import type { Scan } from "./scan.ts";

// Finds the tracks of a broadcast that move to other PIDs. io/restore-pids.ts moves them back.

/** One stream, and where its packets lie in the file. */
type Span = { stream: Stream; first: number; last: number };

const STREAM = /stream\|index=(\d+)\|codec_name=(\w+)\|codec_type=(\w+)\|id=(\w+)/;

const isPlayed = ({ codec_type }: Stream) => codec_type === "video" || codec_type === "audio";

export const mayChangePids = ({ tracks, hasLateStreams }: Scan) =>
  hasLateStreams ||
  tracks.some(({ stream, firstPacket }) =>
    tracks.some(
      (earlier) =>
        isPlayed(stream) &&
        earlier.stream.codec_type === stream.codec_type &&
        (earlier.lastPacket?.position ?? earlier.firstPacket?.position ?? Infinity) < (firstPacket?.position ?? 0),
    ),
  );

/** Lists the video and audio streams of the whole file. ffprobe describes them after it has read the last packet. */
async function readSpans({ tools, signal }: Workspace, file: MediaLocation): Promise<Span[]> {
  const places = new Map<number, Omit<Span, "stream">>();
  const streams = new Map<number, Stream>();
  const entries = "packet=stream_index,pos:stream=index,codec_name,codec_type,id";
  await runProcess(tools.ffprobe, ffprobeArguments(file, ["-show_entries", entries, "-of", "compact"]), {
    signal,
    onLine(line) {
      const [, listed, codec_name, codec_type, id] = STREAM.exec(line) ?? [];
      if (listed)
        streams.set(Number(listed), streamSchema.parse({ index: Number(listed), codec_name, codec_type, id }));
      const [, index, position] = /^packet\|stream_index=(\d+)\|pos=(\d+)/.exec(line)?.map(Number) ?? [];
      if (index !== undefined && position !== undefined)
        places.set(index, { first: places.get(index)?.first ?? position, last: position });
    },
  });
  return [...streams.values()].filter(isPlayed).flatMap((stream) => {
    const place = places.get(stream.index);
    return place ? { stream, ...place } : [];
  });
}

/** Groups the streams into tracks. A stream continues the first track of its codec that has ended. */
function tracksOf(spans: Span[]): Span[][] {
  const tracks: Span[][] = [];
  for (const span of spans.toSorted((a, b) => a.stream.index - b.stream.index)) {
    const isEnded = ({ stream, last }: Span) => stream.codec_name === span.stream.codec_name && last < span.first;
    const continued = tracks.find((track) => track.every(isEnded));
    if (continued) continued.push(span);
    else tracks.push([span]);
  }
  return tracks;
}

/** `streams` are all the file's video and audio streams. */
export async function findMovedPids(workspace: Workspace, file: MediaLocation) {
  const spans = await readSpans(workspace, file);
  const moved: MovedPids = tracksOf(spans).flatMap(([first, ...later]) =>
    later.map(({ stream }): [number, number] => [stream.id ?? 0, first?.stream.id ?? 0]),
  );
  return { moved: moved.slice(0, MAX_STREAMS), streams: spans.map(({ stream }) => stream) };
}
