import { createHash } from "node:crypto";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { MAX_SUBTITLE_BYTES } from "../contract/limits.ts";
import { asNumber } from "../contract/media.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import { damaged, QUIET } from "../ffmpeg/damage.ts";
import { captureProcess } from "../ffmpeg/process.ts";
import { withoutServer } from "../io/input-server.ts";
import type { Source } from "../plan/edit.ts";
import { openAt } from "../plan/input.ts";
import type { Recipe } from "../plan/recipe.ts";
import { GREY_SAMPLE, type Survey } from "../plan/survey.ts";
import { openingArguments } from "../probe/demuxers.ts";
import { type RawPacket, readPackets } from "../probe/ffprobe.ts";
import { decodeText, parseCues } from "../probe/subtitle-text.ts";
import { timePackets } from "../probe/timing.ts";
import { runRecipe } from "./run-recipe.ts";

type Surveyors = {
  [Name in Exclude<keyof Survey, "cores">]: (...args: Parameters<Survey[Name]>) => Promise<ReturnType<Survey[Name]>>;
};

/** Levels up to this are black, allowing for noise and for fades that do not quite reach 0. */
const BLACK_LEVEL = 24;
const IDR_SLICE = 5;

function videoOf({ info }: Source) {
  if (!info.video) throw new Error("The surveyed source has no video");
  return info.video;
}

function surveyors(workspace: Workspace): Surveyors {
  const { tools, signal } = workspace;
  const ffmpeg = (args: string[]) =>
    captureProcess(tools.ffmpeg, [...QUIET, "-v", "error", "-copyts", ...args, "-"], { signal });

  async function inScratch<T>(recipe: Recipe, read: (folder: string, log: string) => Promise<T>): Promise<T> {
    const folder = await mkdtemp(join(workspace.folder, "survey"));
    const answer = await read(folder, await runRecipe({ ...workspace, folder }, recipe, { logLevel: "info" }));
    await rm(folder, { recursive: true });
    return answer;
  }

  return {
    async packets(source, startSeconds, endSeconds) {
      const video = videoOf(source);
      const { originSeconds, format } = source.info;
      const seekSeconds = startSeconds - video.seekMarginSeconds - 0.5;
      // Far enough past the end to meet the next frame, and every frame that reordering has held back.
      const stopSeconds = endSeconds + video.longestFrameSeconds * 2 + 17 / asNumber(video.frameRate);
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

    async idrFrames(source, startSeconds, endSeconds) {
      const video = videoOf(source);
      const { output } = await ffmpeg([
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

    async trackCues({ url, info }, streamIndex) {
      const { ok, output } = await ffmpeg([
        ...openingArguments(url, info.format),
        "-i",
        url,
        "-map",
        `0:${streamIndex}`,
        "-f",
        "srt",
      ]);
      if (!ok) throw damaged(`subtitle track ${streamIndex} cannot be read`);
      // FFmpeg spells the track's default style out in every cue, at a size that suits only the source's height.
      return parseCues(output.replace(/<\/?font[^>]*>/g, ""));
    },

    async fileCues(source, encoding) {
      const response = await fetch(source.url, { signal });
      if (!response.body || Number(response.headers.get("content-length")) > MAX_SUBTITLE_BYTES) {
        throw new KerfError("VIDEO_007", "A subtitle file may be at most 16 MiB.");
      }
      const { text, guessed } = decodeText(await buffer(response.body), encoding);
      return { cues: parseCues(text), guessed };
    },

    loudness: (recipe) =>
      inScratch(recipe, async (_folder, log) => {
        const summary = log.slice(log.lastIndexOf("Summary:"));
        const figure = (pattern: RegExp) => Number(pattern.exec(summary)?.[1] ?? -Infinity);
        return { lufs: figure(/I:\s+(-?[\d.]+) LUFS/), peakDb: figure(/Peak:\s+(-?[\d.]+) dBFS/) };
      }),

    brightness: (recipe) =>
      inScratch(recipe, async (folder) => {
        const levels = await readFile(join(folder, GREY_SAMPLE.name));
        return levels.filter((level) => level > BLACK_LEVEL).length / Math.max(1, levels.length);
      }),
  };
}

/** Thrown through the planner when it asks something new. */
class Unanswered extends Error {
  readonly key: string;
  readonly find: () => Promise<unknown>;

  constructor(key: string, find: () => Promise<unknown>) {
    super("The survey has no answer yet");
    this.key = key;
    this.find = find;
  }
}

/** By question. */
export type Answers = Map<string, unknown>;

/** Calls a pure planner again and again, each time with one more of its questions answered, until it asks no more. */
export async function withSurvey<T>(
  workspace: Workspace,
  plan: (survey: Survey) => T,
  answers: Answers = new Map(),
): Promise<T> {
  const lookUp =
    <Args extends unknown[], Answer>(find: (...args: Args) => Promise<Answer>) =>
    (...args: Args): Answer => {
      const key = `${find.name} ${createHash("sha256")
        .update(withoutServer(JSON.stringify(args)))
        .digest("base64")}`;
      if (!answers.has(key)) throw new Unanswered(key, () => find(...args));
      const answer = answers.get(key);
      if (answer instanceof KerfError) throw answer;
      return answer as Answer;
    };
  const find = surveyors(workspace);
  const survey: Survey = {
    cores: availableParallelism(),
    packets: lookUp(find.packets),
    idrFrames: lookUp(find.idrFrames),
    trackCues: lookUp(find.trackCues),
    fileCues: lookUp(find.fileCues),
    loudness: lookUp(find.loudness),
    brightness: lookUp(find.brightness),
  };

  for (;;) {
    try {
      return plan(survey);
    } catch (question) {
      if (!(question instanceof Unanswered)) throw question;
      answers.set(question.key, await question.find().catch(keepKerfError));
    }
  }
}
