import { KerfError } from "../contract/errors.ts";
import type { Transcript, TranscriptRequest } from "../contract/speech.ts";
import { captureProcess, type Program } from "./process.ts";

export type Capabilities = {
  version: string;
  majorVersion: number | null;
  decodable: Set<string>;
  /** The names in OPTIONAL_COMPONENTS that this build lacks. */
  missing: string[];
};
type Programs = { ffmpeg: Program; ffprobe: Program; ffprobeHasOutputOption: boolean };
export type Tools = Capabilities &
  Programs & {
    /** The font that text is drawn in by default, and the folder of the fonts that come with the encoder. */
    fontPath: string;
    fontFolder: string;
    svgRenderer: string;
    speechModel: string;
    /** Has all later runs of this request use the one build that has this component. */
    needThroughout?(component: "zscale"): void;
  };

/**
 * What one encode request needs to run FFmpeg: the programs, a private folder, and the signal that cancels the work.
 */
export type Workspace = {
  tools: Tools;
  folder: string;
  signal: AbortSignal;
  /** Other work is more urgent, so these processes run at a lower priority. */
  isBackground?: boolean;
  /** Has the Worker transcribe audio tracks of the request's files, unless it has, and waits for the result. */
  findTranscripts?(request: TranscriptRequest): Promise<Transcript[]>;
};

/** Input bitstream filters, which repair colour tags before decoding, arrived in FFmpeg 7. */
export const MIN_FFMPEG_VERSION = 7;
/** The newest version that `npm run test:ffmpeg` has passed on. */
const NEWEST_TESTED_VERSION = 9;

/** Says why this version of FFmpeg may not work. Returns null for a supported version. */
export function versionNotice({
  version,
  majorVersion,
}: Pick<Capabilities, "version" | "majorVersion">): string | null {
  const supported = `Kerf supports FFmpeg ${MIN_FFMPEG_VERSION} to ${NEWEST_TESTED_VERSION}`;
  if (majorVersion === null || majorVersion > NEWEST_TESTED_VERSION)
    return `FFmpeg ${version} has not been tested. ${supported}.`;
  if (majorVersion >= MIN_FFMPEG_VERSION) return null;
  return `FFmpeg ${version} is not supported, and some jobs will fail on it. ${supported}: install one of those, and point FFMPEG_PATH at it.`;
}

const OPTIONAL_COMPONENTS = {
  libx264: "H.264 encoding",
  libx265: "H.265 encoding",
  libsvtav1: "AV1 encoding",
  "libvpx-vp9": "VP9 encoding",
  "libaom-av1": "AVIF images",
  libwebp: "WebP images",
  libwebp_anim: "animated WebP",
  libmp3lame: "MP3 encoding",
  libopus: "Opus encoding",
  zscale: "HDR tone mapping",
  libvmaf: "quality scores",
  ass: "text and burned subtitles",
};

export async function readVersion(ffmpeg: string): Promise<Pick<Capabilities, "version" | "majorVersion">> {
  const { output } = await captureProcess(ffmpeg, ["-version"]);
  // Builds from git have no release number, so it is derived from libavformat's version: 61 is FFmpeg 7.
  const library = /libavformat\s+(\d+)/.exec(output)?.[1];
  return {
    version: /version (\S+)/.exec(output)?.[1] ?? "unknown",
    majorVersion: library ? Number(library) - 54 : null,
  };
}

export async function detectCapabilities(ffmpeg: string): Promise<Capabilities> {
  const outputOf = async (flag: string) => (await captureProcess(ffmpeg, ["-hide_banner", flag])).output;
  const [version, codecs, encoders, filters] = await Promise.all([
    readVersion(ffmpeg),
    outputOf("-codecs"),
    outputOf("-encoders"),
    outputOf("-filters"),
  ]);
  // A subtitle encoder has the name of the ass filter.
  const listed = new Set(
    `${encoders.replace(/^ S.*/gm, "")}\n${filters}`.split("\n").map((line) => line.trim().split(/\s+/)[1]),
  );
  return {
    ...version,
    decodable: new Set([...codecs.matchAll(/^ D\S{5} (\S+)/gm)].map((match) => match[1] ?? "")),
    missing: Object.keys(OPTIONAL_COMPONENTS).filter((name) => !listed.has(name)),
  };
}

/** Describes the two programs, which need not be of one version. */
export async function detectTools(ffmpeg: string, ffprobe: string): Promise<Capabilities & Programs> {
  const [capabilities, { majorVersion }] = await Promise.all([detectCapabilities(ffmpeg), readVersion(ffprobe)]);
  // Every ffprobe from version 6 has -o.
  return { ...capabilities, ffmpeg, ffprobe, ffprobeHasOutputOption: (majorVersion ?? 0) >= 6 };
}

/** The names in OPTIONAL_COMPONENTS that `args` use. */
export function componentsIn(args: string[]): string[] {
  // A format may have the name of a filter.
  const words = new Set(args.flatMap((arg, index) => (args[index - 1] === "-f" ? [] : arg.split(/[,;=\]]/))));
  return Object.keys(OPTIONAL_COMPONENTS).filter((name) => words.has(name));
}

/** Throws PROC_008 if `args` use an encoder or filter that this build lacks. */
export function checkCapabilities(capabilities: Capabilities, args: string[]): void {
  const used = componentsIn(args);
  for (const [name, purpose] of Object.entries(OPTIONAL_COMPONENTS)) {
    if (!capabilities.missing.includes(name) || !used.includes(name)) continue;
    throw new KerfError(
      "PROC_008",
      `This server's FFmpeg lacks ${name}, needed for ${purpose}. Use a build that has it.`,
    );
  }
}
