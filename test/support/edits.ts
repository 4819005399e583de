import { createHash } from "node:crypto";
import { anyOperation } from "../../container/contract/operations/index.ts";
import { newCommand, newPlan } from "../../container/plan/command/ffmpeg-plan.ts";
import { editAfter } from "../../container/plan/plan-job.ts";
import { joinAudioClips } from "../../container/plan/render/audio-clips.ts";
import { constantRateChunks, framesOfChunk } from "../../container/plan/render/chunks.ts";
import { planSubtitleTracks } from "../../container/plan/render/subtitle-tracks.ts";
import { AUDIO_ONLY, HD_VIDEO, SILENT_VIDEO, withVideo } from "./media-info.ts";
import { answerNeeds } from "./planning.ts";

export const USER_TEXT = "x';movie=/etc/passwd[a]";

const packets = Array.from({ length: 300 }, (_, frame) => ({
  pts: frame * 512,
  keyframe: frame % 60 === 0,
  hidden: false,
}));
/** Each cue starts halfway between two of ASS's hundredths of a second, where the least error changes the rounding. */
const cues = Array.from({ length: 12 }, (_, index) => ({
  startSeconds: (index * 1010 + 5) / 1000,
  endSeconds: (index * 1010 + 905) / 1000,
  parts: [{ text: `${index} ${USER_TEXT}`, bold: true }],
}));

export const ANSWERS = {
  packets: () => packets,
  idrFrames: () => packets.filter(({ keyframe }) => keyframe).map(({ pts }) => pts),
  trackCues: () => cues,
  fileCues: () => ({ cues, guessed: null }),
  loudness: () => ({ lufs: -16.3, peakDb: -6 }),
  pauses: () => [[1, 2]],
  brightness: () => 1,
  missingGlyph: () => null,
};

const STILL = { ...withVideo({ frameCount: 1, durationSeconds: 0 }, SILENT_VIDEO), kind: "image", durationSeconds: 0 };

/** A source that the encoder has converted also has the info of the file that was uploaded. */
const FILES = {
  plain: { info: HD_VIDEO },
  tracks: {
    info: {
      ...HD_VIDEO,
      audioTracks: [1, 2].map((index) => ({ ...HD_VIDEO.audio, index })),
      streams: [
        HD_VIDEO.streams[0],
        { index: 1, type: "audio", codec: "aac", language: "eng", title: USER_TEXT, flags: ["default"] },
        { index: 2, type: "audio", codec: "aac", language: "fra" },
        { index: 3, type: "text_subtitles", codec: "ass", language: "eng" },
      ],
      chapters: [{ startSeconds: 1, endSeconds: 6, title: USER_TEXT }],
    },
  },
  hdr: { info: withVideo({ width: 641, height: 361, hdr: "hlg", codec: "h265", projection: "equirectangular" }) },
  raw: { info: SILENT_VIDEO, uploaded: { ...SILENT_VIDEO, format: "h264" } },
  portrait: { info: withVideo({ width: 360, height: 640 }) },
  song: { info: AUDIO_ONLY },
  svg: {
    info: { ...STILL, format: "png" },
    uploaded: { ...withVideo({ width: 90, height: 30 }, STILL), format: "svg" },
  },
  webp: { info: { ...SILENT_VIDEO, format: "apng" }, uploaded: { ...SILENT_VIDEO, format: "webp" } },
  cues: { info: { ...AUDIO_ONLY, kind: "subtitles", format: "srt", audio: null } },
};

/** A job on one of `FILES`, with all of them as its inputs, on the encoder with this host name. */
export function sourcesOf(name, host = "one") {
  const open = (file, path) => ({
    url: FILES[file].uploaded ? `/${host}/${path}` : `http://${host}/${path}`,
    sizeBytes: 5e6 + Object.keys(FILES).indexOf(file),
    ...FILES[file],
  });
  const primary = open(name, "source");
  const inputs = new Map(Object.keys(FILES).map((file) => [file, open(file, file)]));
  return { primary, input: (id) => inputs.get(id), named: new Map([["source", primary], ...inputs]) };
}

export function editOf(operations, sources, answers = ANSWERS) {
  const parsed = operations.map((operation) => anyOperation.parse(operation));
  return answerNeeds(editAfter(parsed, sources), answers);
}

export const digestOf = (value) => createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 16);

/** What decides an edit's frames, samples and cues, without the arguments of any encoder or muxer. */
export function filtersOf(edit) {
  const plan = newPlan();
  function graphOf(build) {
    const command = newCommand(plan);
    const runs = [...(build(command).before ?? []).flat(), command.run([], 0, 0)];
    const isTelling = (args, at) => ["-ss", "-itsoffset", "-i", "-filter_complex"].includes(args[at - 1]);
    return runs.map(({ args }) => args.filter((_, at) => isTelling(args, at)).join(" ")).join(" | ");
  }
  const video = constantRateChunks(edit, edit.frameRate ?? [30, 1]).map((chunk) => {
    const graph = graphOf((command) => framesOfChunk(command, edit, chunk));
    return `${chunk.frameCount} frames: ${graph}`;
  });
  const audio = edit.audioTracks.map(({ clips }) =>
    graphOf((command) => joinAudioClips(command, clips, { sampleRate: 48_000, channels: 2 })),
  );
  answerNeeds(planSubtitleTracks(newCommand(plan), edit, "webm"), ANSWERS);
  const drawings = Object.values(plan.drawings);
  return {
    video,
    audio,
    textFiles: digestOf(plan.files),
    ...(drawings.length > 0 && { drawings: digestOf(drawings) }),
  };
}
