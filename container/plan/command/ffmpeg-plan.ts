import type { Size } from "../../contract/geometry.ts";
import type { ReportedOutput } from "../../contract/protocol/protocol.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { Layout } from "../../package/layout.ts";

/** One FFmpeg process. `cost` weighs it in the job's progress: 1 is a second of video encoded. */
export type Run = { args: string[]; seconds: number; cost: number };

/** A stretch of a joined video that must decode without an error, to exactly this many frames, from an IDR frame before it. */
export type Seam = { idrSeconds: number; startSeconds: number; endSeconds: number; frameCount: number };

/** What a file must be found to hold before it is published. */
export type Expectation = {
  frameSize: Size | null;
  video?: { codec: string; seconds: number; frameCount: number; seams?: Seam[] };
  audio?: { codec: string; seconds: number };
  subtitleTracks?: number;
};

export type PlannedOutput = Omit<ReportedOutput, "folder" | "info"> & {
  expected: Expectation;
  /** Pictures that the entry refers to and that are stored with it. */
  companions?: { name: string; frameSize: Size }[];
  /** Set for a package, whose segments are stored and verified as they are made. */
  layout?: Layout;
  /** The entry is an SVG to be written around this JPEG. */
  svgAround?: string;
};

/** How to make some outputs in an empty folder. Every file name in it is generated here, never a user's. */
export type FfmpegPlan = {
  /** Text files to write first. Users' text reaches FFmpeg only this way. */
  files: Record<string, string>;
  usesFont: boolean;
  /** The runs of a stage may go side by side; stages go in order. */
  stages: Run[][];
  /** H.264 chunks, the first of which must be given the parameter sets of all before the last stage joins them. */
  sharesParameterSets?: string[];
  outputs: PlannedOutput[];
  warnings: Warning[];
  /** How the last run can write its file with no disk: `args` lack only where to, and it goes back only into the head. */
  streamed?: { args: string[]; headBytes: number; expectedBytes: number };
};

export const FONT_FOLDER = "fonts";
export const FONT_FILE = `${FONT_FOLDER}/font.ttf`;

export const newPlan = (): FfmpegPlan => ({ files: {}, usesFont: false, stages: [], outputs: [], warnings: [] });

export function addFile(plan: FfmpegPlan, extension: string, text: string): string {
  const name = `text${Object.keys(plan.files).length}.${extension}`;
  plan.files[name] = text;
  return name;
}

export type Command = ReturnType<typeof newCommand>;

export function newCommand(plan: FfmpegPlan) {
  const inputs: string[][] = [];
  const chains: string[] = [];
  let labels = 0;
  const label = () => `[s${labels++}]`;
  return {
    plan,
    label,
    /** Gives the input's number. Asking for the same input twice opens it once. */
    input(args: string[]): number {
      const known = inputs.findIndex((input) => input.join() === args.join());
      return known === -1 ? inputs.push(args) - 1 : known;
    },
    /** Adds a chain of filters to the graph, and gives the label of its output. */
    filter(from: string, filters: string[]): string {
      const to = label();
      chains.push(`${from}${filters.join(",")}${to}`);
      return to;
    },
    split(from: string, count: number): string[] {
      const copies = Array.from({ length: count }, label);
      chains.push(`${from}split=${count}${copies.join("")}`);
      return copies;
    },
    /** `-copyts` leaves every timestamp as the plan set it, where FFmpeg would otherwise shift and round them. */
    run(output: string[], seconds: number, cost: number): Run {
      const graph = chains.length > 0 ? ["-filter_complex", chains.join(";")] : [];
      return { args: ["-copyts", ...inputs.flat(), ...graph, ...output], seconds, cost };
    },
  };
}

/** Opens files that earlier runs made as one stream, each lasting exactly the given time. */
export function joinedInput(plan: FfmpegPlan, chunks: { name: string; seconds: number }[]): string[] {
  let totalSeconds = 0;
  const entries = chunks.map(({ name, seconds }) => {
    // Rounding the running total, not each length, keeps the error from adding up.
    const before = Math.round(totalSeconds * 1e6);
    totalSeconds += seconds;
    return `file ${name}\nduration ${Math.round(totalSeconds * 1e6) - before}us\n`;
  });
  // What another encoder made is not trusted to be the MP4 that it should be.
  const areStored = chunks.some(({ name }) => name.startsWith("http:"));
  const allowed = areStored ? ["file,http,tcp", "-format_whitelist", "concat,mov", "-safe", "0"] : ["file"];
  return ["-protocol_whitelist", ...allowed, "-f", "concat", "-i", addFile(plan, "ffconcat", entries.join(""))];
}
