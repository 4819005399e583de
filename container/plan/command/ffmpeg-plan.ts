import type { Size } from "../../contract/geometry.ts";
import type { Chapter, HdrTransfer, TrackTags } from "../../contract/media.ts";
import type { ReportedOutput } from "../../contract/protocol/protocol.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Drawing } from "../../subtitles/drawing.ts";
import type { Content } from "./contents.ts";

/**
 * One FFmpeg process. `cost` is its weight in the job's progress, where 1 is the work of encoding a second of video.
 * `repeatsAfterCrash` is for a run that sometimes crashes by chance, and whose output nothing reads until it has ended.
 */
export type Run = {
  args: string[];
  seconds: number;
  cost: number;
  repeatsAfterCrash?: boolean;
  /** How many runs of its stage may go at once, if memory allows fewer than there are cores. */
  maxAtOnce?: number;
};

/** The frames around a join. Decoding from the IDR frame at `idrSeconds` must give exactly this many, with no error. */
export type Seam = { idrSeconds: number; startSeconds: number; endSeconds: number; frameCount: number };

/** `from` has the keys of the source tracks that a track is made of. */
export type TrackOrigin = { tags: TrackTags; from: string[] };

/** What verification must find in a file before the file is published. */
export type Expectation = {
  frameSize: Size | null;
  /** The size that a copied stream has if this FFmpeg does not carry the container's crop over. */
  uncroppedSize?: Size;
  /** `isIrregular` is for a copy of a stream that could not be entered at every keyframe with the header alone. */
  video?: {
    codec: string;
    seconds: number;
    frameCount: number;
    seams?: Seam[];
    isIrregular?: boolean;
    dolbyVision?: boolean;
  };
  hdr?: HdrTransfer | undefined;
  videoOrigin?: TrackOrigin;
  audio?: (TrackOrigin & { codec: string; seconds: number })[];
  subtitles?: TrackOrigin[];
  chapters?: Chapter[];
  /** What the sources hold that belongs in this kind of output. Each item must be in it, or gets a warning. */
  contents?: Content[];
};

export type PlannedOutput = Omit<ReportedOutput, "folder" | "info"> & {
  expected: Expectation;
  /** Images that the entry refers to and that are stored with it. */
  companions?: { name: string; frameSize: Size }[];
  /** The name of a JPEG. The entry is an SVG file that embeds this JPEG, and is written after FFmpeg has run. */
  svgAround?: string;
  /** Set if the entry is one of the plan's own text files, which needs no check. */
  textFormat?: string;
};

/** Where an MP4 and its video track end, in the movie's timescale. */
export type EditEnds = { movieTicks: number; videoTicks?: number | undefined };

/**
 * The FFmpeg runs that make some outputs in an empty folder. Every file name in a plan is generated, never a user's.
 */
export type FfmpegPlan = {
  /** Text files to write first. Users' text reaches FFmpeg only this way. */
  files: Record<string, string>;
  /** How many names `addFileName` has given. */
  namedFiles: number;
  /** Text to draw, by the name of the ASS file that it becomes. */
  drawings: Record<string, Drawing>;
  /** The stages run in order. The runs within one stage may run in parallel. */
  stages: Run[][];
  /**
   * H.264 chunks that the last stage joins. Before that, the first chunk is given the parameter sets of all of them.
   */
  sharesParameterSets?: string[];
  /** The last stage writes an MP4 that runs on past these times, and its edit lists then have to be ended there. */
  editEnds?: EditEnds;
  outputs: PlannedOutput[];
  warnings: Warning[];
  /**
   * Arguments with which the last run can stream its file to storage. `args` lacks only the output URL. FFmpeg then
   * seeks back only within the first `headBytes`. `copiedUrl` is set if the run copies the whole video from that URL.
   */
  streamed?: { args: string[]; headBytes: number; expectedBytes: number; copiedUrl?: string };
};

export const newPlan = (): FfmpegPlan => ({
  files: {},
  namedFiles: 0,
  drawings: {},
  stages: [],
  outputs: [],
  warnings: [],
});

export function addFile(plan: FfmpegPlan, extension: string, text: string): string {
  const name = `text${Object.keys(plan.files).length}.${extension}`;
  plan.files[name] = text;
  return name;
}

/** Names a file that one run writes for a later run to read. */
export const addFileName = (plan: FfmpegPlan, extension: string) => `step${plan.namedFiles++}.${extension}`;

export type Command = ReturnType<typeof newCommand>;

export function newCommand(plan: FfmpegPlan) {
  const inputs: string[][] = [];
  const chains: string[] = [];
  let labels = 0;
  /** "s" is for a label between two chains, and "t" for one that is used only inside a chain. */
  const label = (kind: "s" | "t" = "s") => `[${kind}${labels++}]`;
  return {
    plan,
    label,
    /** Adds an input and returns its index. An input that is added twice is opened once, if it can be `shared`. */
    input(args: string[], { shared = true } = {}): number {
      const known = shared ? inputs.findIndex((input) => input.join() === args.join()) : -1;
      return known === -1 ? inputs.push(args) - 1 : known;
    },
    /** Adds a chain of filters to the graph, and returns the label of its output. */
    filter(from: string, filters: string[]): string {
      const to = label();
      chains.push(`${from}${filters.join(",")}${to}`);
      return to;
    },
    split(from: string, count: number, filter: "split" | "asplit" = "split"): string[] {
      const copies = Array.from({ length: count }, () => label());
      chains.push(`${from}${filter}=${count}${copies.join("")}`);
      return copies;
    },
    /**
     * Maps a chain's video as a simple filter graph, if the chain has one input. FFmpeg 7.0 passes a stream's side data
     * to the output only through such a graph.
     */
    mapWithSideData(label: string): string[] {
      const index = chains.findIndex((chain) => chain.endsWith(label));
      const [, stream, filters] = /^\[(\d+:\d+)\](.+)\[s\d+\]$/.exec(chains[index] ?? "") ?? [];
      if (!stream || !filters || filters.includes("[s")) return ["-map", label];
      chains.splice(index, 1);
      return ["-map", stream, "-filter:v", filters];
    },
    /** `-copyts` leaves every timestamp as the plan set it, where FFmpeg would otherwise shift and round them. */
    run(output: string[], seconds: number, cost: number): Run {
      const graph = chains.length > 0 ? ["-filter_complex", chains.join(";")] : [];
      return { args: ["-copyts", ...inputs.flat(), ...graph, ...output], seconds, cost };
    },
  };
}

/** Returns the arguments that open files from earlier runs as one stream. Each file lasts exactly its `seconds`. */
export function joinedInput(plan: FfmpegPlan, chunks: { name: string; seconds: number }[]): string[] {
  let totalSeconds = 0;
  const entries = chunks.map(({ name, seconds }) => {
    // Rounding the running total, not each length, keeps the error from adding up.
    const before = Math.round(totalSeconds * 1e6);
    totalSeconds += seconds;
    return `file ${name}\nduration ${Math.round(totalSeconds * 1e6) - before}us\n`;
  });
  // A file from another encoder is not trusted to be an MP4, so the demuxers are restricted.
  const areStored = chunks.some(({ name }) => name.startsWith("http:"));
  const allowed = areStored ? ["file,http,tcp", "-format_whitelist", "concat,mov", "-safe", "0"] : ["file"];
  return ["-protocol_whitelist", ...allowed, "-f", "concat", "-i", addFile(plan, "ffconcat", entries.join(""))];
}
