import { createHash } from "node:crypto";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { MAX_SUBTITLE_BYTES } from "../contract/limits.ts";
import { asNumber } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { damaged, QUIET } from "../ffmpeg/damage.ts";
import { captureProcess } from "../ffmpeg/process.ts";
import { stripServerUrls } from "../io/input-server.ts";
import type { FfmpegPlan } from "../plan/command/ffmpeg-plan.ts";
import { openAt, type Source } from "../plan/command/input.ts";
import { seekFor } from "../plan/command/seek.ts";
import { type Answers, GREY_SAMPLE, LEVELS, type Need, type Planning } from "../plan/edit/needs.ts";
import { openingArguments } from "../probe/demuxers.ts";
import { type RawPacket, readPackets } from "../probe/ffprobe.ts";
import { timePackets } from "../probe/timing.ts";
import { decodeText } from "../subtitles/encoding.ts";
import { parseCues, parseScript } from "../subtitles/parse.ts";
import { pausesIn } from "./pauses.ts";
import { runPlan } from "./run-plan.ts";

type Kind = Need["kind"];
type NeedOf<K extends Kind> = Extract<Need, { kind: K }> & { kind: K };

/** The answers found so far: for each kind of need, by a hash of the need. A failure to read is remembered too. */
export type SourceAnalysis = { [K in Kind]: Map<string, Answers[K] | KerfError> };

export const emptyAnalysis = (): SourceAnalysis => ({
  packets: new Map(),
  idrFrames: new Map(),
  trackCues: new Map(),
  fileCues: new Map(),
  fileScript: new Map(),
  missingGlyph: new Map(),
  loudness: new Map(),
  pauses: new Map(),
  brightness: new Map(),
  transcripts: new Map(),
});

/** Luma levels up to this count as black, to allow for noise and for fades that do not quite reach 0. */
const BLACK_LEVEL = 24;
const IDR_SLICE = 5;
/** These subtitle codecs are copied out as they are, because FFmpeg's decoders take some text for markup. */
const SUBTITLE_MUXERS: Record<string, string> = { subrip: "srt", ass: "ass", webvtt: "webvtt" };

function videoOf({ info }: Source) {
  if (!info.video) throw new Error("The analysed source has no video");
  return info.video;
}

const captureFfmpeg = ({ tools, signal }: Workspace, args: string[]) =>
  captureProcess(tools.ffmpeg, [...QUIET, "-v", "error", "-copyts", ...args, "-"], { signal });

async function measure<T>(
  workspace: Workspace,
  plan: FfmpegPlan,
  read: (folder: string, log: string) => Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(workspace.folder, "analysis"));
  const answer = await read(folder, await runPlan({ ...workspace, folder }, plan, { logLevel: "info" }));
  await rm(folder, { recursive: true });
  return answer;
}

async function readSubtitleText({ signal }: Workspace, { source, encoding }: NeedOf<"fileCues" | "fileScript">) {
  const response = await fetch(source.url, { signal });
  if (!response.body || Number(response.headers.get("content-length")) > MAX_SUBTITLE_BYTES) {
    throw new KerfError("VIDEO_007", "A subtitle file may be at most 16 MiB.");
  }
  return decodeText(await buffer(response.body), encoding);
}

const READERS: { [K in Kind]: (workspace: Workspace, need: NeedOf<K>) => Promise<Answers[K]> } = {
  async packets(workspace, { source, startSeconds, endSeconds }) {
    const video = videoOf(source);
    const { originSeconds, format } = source.info;
    const { seekSeconds } = seekFor(
      source.info,
      Math.min(startSeconds, video.lastFrameSeconds) - 0.5 - asNumber(video.timeBase),
    );
    // Read far enough past the end to include the next frame, and every frame that reordering has delayed.
    const stopSeconds =
      endSeconds + video.longestFrameSeconds * 2 + 17 / asNumber(video.frameRate) + (video.hiddenMiddleSeconds ?? 0);
    const interval = `${seekSeconds > 0 ? (originSeconds + seekSeconds).toFixed(6) : ""}%${(originSeconds + stopSeconds).toFixed(6)}`;
    const packets: RawPacket[] = [];
    const selection = ["-select_streams", `${video.index}`, "-read_intervals", interval];
    await readPackets(
      workspace,
      { url: source.url, format },
      selection,
      (packet) => packet.sizeBytes > 0 && packets.push(packet),
    );
    return timePackets(packets, video.hasPresentationTimes, video.reorderDepth);
  },

  async idrFrames(workspace, { source, startSeconds, endSeconds }) {
    const video = videoOf(source);
    const { output } = await captureFfmpeg(workspace, [
      ...[...openAt(source, startSeconds), "-t", `${endSeconds - startSeconds + 0.1}`, "-map", `0:${video.index}`],
      ...[
        "-c",
        "copy",
        "-bsf:v",
        `filter_units=pass_types=${IDR_SLICE}`,
        "-avoid_negative_ts",
        "disabled",
        "-f",
        "framecrc",
      ],
    ]);
    const [, numerator, denominator] = /^#tb 0: (\d+)\/(\d+)/m.exec(output) ?? [];
    return [...output.matchAll(/^0, +-?\d+, +(-?\d+), +\d+, +[1-9]/gm)].map(([, pts]) => {
      const seconds = (Number(pts) * Number(numerator)) / Number(denominator);
      return Math.round((seconds + startSeconds + source.info.originSeconds) / asNumber(video.timeBase));
    });
  },

  async trackCues(workspace, { source: { url, info }, streamIndex }) {
    const muxer = SUBTITLE_MUXERS[info.streams.find(({ index }) => index === streamIndex)?.codec ?? ""];
    const { ok, output } = await captureFfmpeg(workspace, [
      ...[...openingArguments(url, info.format), "-i", url, "-map", `0:${streamIndex}`],
      ...(muxer ? ["-c", "copy", "-f", muxer] : ["-f", "srt"]),
    ]);
    if (!ok) throw damaged(`subtitle track ${streamIndex} cannot be read`);
    // A decoder writes the track's default colour into every cue.
    return parseCues(muxer ? output : output.replace(/<\/?font[^>]*>/g, ""));
  },

  async fileCues(workspace, need) {
    const { text, guessed } = await readSubtitleText(workspace, need);
    return { cues: parseCues(text), guessed, ...(need.source.info.format === "ass" && { hasScript: true }) };
  },

  fileScript: async (workspace, need) => parseScript((await readSubtitleText(workspace, need)).text),

  async missingGlyph(workspace, { characters, font }) {
    const { findMissingGlyph } = await import("../text/fonts.ts");
    return findMissingGlyph(workspace, characters, font);
  },

  loudness: (workspace, { plan }) =>
    measure(workspace, plan, async (_folder, log) => {
      const summary = log.slice(log.lastIndexOf("Summary:"));
      const figure = (pattern: RegExp) => Number(pattern.exec(summary)?.[1] ?? -Infinity);
      return { lufs: figure(/I:\s+(-?[\d.]+) LUFS/), peakDb: figure(/Peak:\s+(-?[\d.]+) dBFS/) };
    }),

  pauses: (workspace, { plan, leastSeconds }) =>
    measure(workspace, plan, async (folder) => {
      const printed = await readFile(join(folder, LEVELS.name), "latin1");
      const levels = Array.from(
        printed.matchAll(/RMS_level=(.+)/g),
        ([, level]) => Number(level) || (level?.includes("inf") ? -Infinity : 0),
      );
      return pausesIn(levels, LEVELS.seconds, leastSeconds);
    }),

  brightness: (workspace, { plan }) =>
    measure(workspace, plan, async (folder) => {
      const levels = await readFile(join(folder, GREY_SAMPLE.name));
      return levels.filter((level) => level > BLACK_LEVEL).length / Math.max(1, levels.length);
    }),

  transcripts: async ({ findTranscripts, isBackground }, { tracks, language }) =>
    (await findTranscripts?.({ tracks, language, isBackground })) ?? [],
};

/** Streams of release 0.2.0 have answers stored under keys with this version of the probe in them. */
const KEYED_PROBE_VERSION = 2;

/** The input server's address is left out of the key, so that every encoder of a split computes the same key. */
export function keyOfNeed(need: Need): string {
  const text = JSON.stringify(need, function (this: object, name, value) {
    // A source had no file id in those keys.
    if (name === "fileId" && "url" in this) return undefined;
    return name === "probeVersion" ? KEYED_PROBE_VERSION : value;
  });
  // Those keys also have that release's way to say that a plan draws no text.
  const asReleased = text.replace('"drawings":{}', '"usesFont":false');
  return createHash("sha256").update(stripServerUrls(asReleased)).digest("hex");
}

async function answerTo<K extends Kind>(workspace: Workspace, need: NeedOf<K>, analysis: SourceAnalysis) {
  const key = keyOfNeed(need);
  const known: SourceAnalysis[K] = analysis[need.kind];
  const answer = known.get(key) ?? (await READERS[need.kind](workspace, need).catch(keepKerfError));
  known.set(key, answer);
  return answer;
}

/**
 * Runs a planning function to its end, answering each need from `analysis` or else by reading the media. If the media
 * cannot be read, the error is thrown where the need arose, so that the planner blames the right task.
 */
export async function resolveNeeds<T>(
  workspace: Workspace,
  planning: Planning<T>,
  analysis = emptyAnalysis(),
): Promise<T> {
  let state = planning.next();
  while (!state.done) {
    const answer = await answerTo(workspace, state.value, analysis);
    state = answer instanceof KerfError ? planning.throw(answer) : planning.next(answer);
  }
  return state.value;
}
