import { z } from "zod";
import { derivativeSchema } from "../derivative.ts";
import { failureSchema } from "../errors.ts";
import { inspectionSchema } from "../inspection.ts";
import { MAX_OPERATIONS, MAX_OUTPUTS, MIB } from "../limits.ts";
import { mediaInfoSchema } from "../media.ts";
import { metricsSchema } from "../metrics.ts";
import { anyOperation } from "../operations/index.ts";
import { heardSchema, MAX_SPEECH_PARTS, speechAudioSchema, speechPartSchema, spokenLanguage } from "../speech.ts";
import { initializedStreamSchema } from "../stream/stream.ts";
import { warningSchema } from "../warnings.ts";
import { chunkOutcomeSchema, chunkRequestSchema, packedEditSchema, sharedAnalysisSchema } from "./chunks.ts";
import { partSchema } from "./parts.ts";

/**
 * Raise this when a request may hold something that the previous encoder would not understand. During a deploy the old
 * image then refuses the request, and the job waits for the new image without spending an attempt. Raising it once
 * between two releases is enough. The latest release, 0.2.0, has version 8.
 */
export const PROTOCOL_VERSION = 9;

export const ENCODER_PORT = 8080;
/** The encoder keeps all its temporary files in a folder of this name, inside KERF_WORK_DIR. */
export const WORK_FOLDER_NAME = "kerf-requests";
/**
 * Where an encoder takes encode requests. This path and the fields of `encoderStatusSchema` are the same in every
 * protocol version, so that during a deploy a new Worker can still watch the work on an old encoder.
 */
export const REQUESTS_PATH = "/orders";
/** The only host that a container can reach. The Worker serves it. */
export const GATEWAY_HOST = "kerf.internal";
export const attemptPath = (attempt: Attempt) => `/internal/attempts/${attempt.chain}/${attempt.token}`;

/** The gateway answers with this status and a `Failure` if an input cannot be read or the disk is full, when trying again would not help. */
export const UNREADABLE_STATUS = 424;

/** Results are uploaded in parts of this size. R2's minimum is 5 MiB, and a container may send 100 MiB at once. */
export const OUTPUT_PART_BYTES = 16 * MIB;

const id = z.string().regex(/^[\w-]{1,128}$/);

/** A name in the encoder's working folder, and beneath the attempt's prefix in R2. */
export const objectName = z.string().regex(/^[a-z0-9][a-z0-9_.-]{0,63}$/);

/** `chain` is the name of the FileChain that started the attempt. */
const attemptSchema = z.object({ chain: id, token: id });
export type Attempt = z.infer<typeof attemptSchema>;

const inputSchema = z.object({
  fileId: id,
  versionId: id.optional(),
  sizeBytes: z.int(),
  /** Null when the file has not been probed yet. */
  info: mediaInfoSchema.nullable(),
  /** The date that the user gave a job's source, which its result keeps as a tag. */
  recordedAt: z.iso.datetime().optional(),
});
export type RequestInput = z.infer<typeof inputSchema>;

/** `inputs` are the files that the operations read, besides the request's source. */
const jobFields = { operations: z.array(anyOperation), inputs: z.array(inputSchema) };

/** A video as a revision stores it. With no `edit`, the operations are planned again, from the analysis if there is one. */
const videoSchema = z.object({
  ...jobFields,
  edit: packedEditSchema.nullable(),
  sharedAnalysis: sharedAnalysisSchema.nullable(),
});
export type StoredVideo = z.infer<typeof videoSchema>;

const gridSchema = initializedStreamSchema.pick({ seconds: true, rate: true, segmentFrames: true });

/** The kinds of work that a coordinator can split into chunks. */
const splittableSchema = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("job"), ...jobFields }),
  /** Encodes what an on-demand revision lacks. It is reported as a job of one task. */
  videoSchema.extend({ kind: z.literal("finish") }),
  z.object({ kind: z.literal("score"), ...jobFields, result: inputSchema }),
]);

const workSchema = z.discriminatedUnion("kind", [
  ...splittableSchema.options,
  /** With `prefersIndex`, only the source's index is read, if it has one that can be trusted. */
  z.object({ kind: z.literal("probe"), prefersIndex: z.boolean().optional() }),
  z.object({ kind: z.literal("inspection") }),
  chunkRequestSchema.extend({ kind: z.literal("chunk"), of: splittableSchema }),
  /** Makes one part of a revision. It is in the background unless a viewer is waiting. */
  videoSchema.extend({
    kind: z.literal("part"),
    stream: initializedStreamSchema,
    part: partSchema,
    isBackground: z.boolean(),
  }),
  videoSchema.extend({ kind: z.literal("derivative"), derivative: derivativeSchema }),
  z.object({ kind: z.literal("subtitle_track"), encoding: z.string().optional() }),
  /** The source's audio is cut or padded to `seconds`. It is divided at the segments of `grid`, if there is one. */
  z.object({ kind: z.literal("audio_track"), seconds: z.number().positive(), grid: gridSchema.nullable() }),
  /** Makes a subtitle track from what is said in a published video. */
  videoSchema.extend({ kind: z.literal("captions"), language: spokenLanguage.optional() }),
  /** Stores the speech of one of the source's audio tracks, in parts. */
  z.object({ kind: z.literal("speech"), track: z.int(), audio: speechAudioSchema, isBackground: z.boolean() }),
  /** The source is one of those parts. */
  z.object({ kind: z.literal("words"), utterances: speechPartSchema, isBackground: z.boolean() }),
]);
export type EncodeWork = z.infer<typeof workSchema>;
export type WorkOf<Kind extends EncodeWork["kind"]> = Extract<EncodeWork, { kind: Kind }>;

/** The deployment's settings, as far as an encoder needs them. */
const settingsSchema = z.object({
  timeoutSeconds: z.number(),
  encoders: z.int(),
  chunkSeconds: z.number(),
  spoolBytes: z.number(),
});
export type EncoderSettings = z.infer<typeof settingsSchema>;

export const encodeRequestSchema = z.object({
  protocol: z.int(),
  attempt: attemptSchema,
  ...settingsSchema.shape,
  source: inputSchema,
  work: workSchema,
  /** Set if the objects are plain files: the key of each input, by file id, for an encoder that can open their folder. */
  inputKeys: z.record(z.string(), z.string()).optional(),
});
export type EncodeRequest = z.infer<typeof encodeRequestSchema>;

export const taskStateSchema = z.object({
  status: z.enum(["queued", "processing", "complete", "failed", "unreachable", "cancelled"]),
  durationSeconds: z.number().nullable(),
});
export type TaskState = z.infer<typeof taskStateSchema>;

export const progressSchema = z.object({
  percent: z.int().min(0).max(100),
  tasks: z.array(taskStateSchema).max(MAX_OPERATIONS),
});
export type Progress = z.infer<typeof progressSchema>;

/** Every package has HLS playlists under this name, a DASH package too. */
export const MASTER_PLAYLIST = "master.m3u8";

export const outputTypeSchema = z.enum([
  "video",
  "audio",
  "image",
  "storyboard",
  "hls",
  "dash",
  "transcript",
  "subtitles",
]);
export type OutputType = z.infer<typeof outputTypeSchema>;
export const isFolderType = (type: string) => type === "storyboard" || type === "hls" || type === "dash";
export const methodSchema = z.enum(["encoded", "copied", "smart_cut"]);

export const outputSchema = z.object({
  type: outputTypeSchema,
  /** True for the transformed video, false for an extract. */
  transformed: z.boolean(),
  /** The output's objects are in a folder of this name. */
  folder: objectName,
  /** The object to download. Any other objects in the folder are files that it refers to. */
  entry: objectName,
  /** The DASH manifest of a package whose entry is HLS. */
  dashEntry: objectName.optional(),
  /** What the output is used for on a web page. */
  role: z.enum(["stream", "mp4", "poster", "thumbnail", "preview", "storyboard"]).optional(),
  /** The output is part of the file's publication. */
  published: z.boolean().optional(),
  /** The position of the task whose revision has this output. Another attempt may have stored it. */
  publishTask: z.int().optional(),
  /** Appended to the source's name to name the output, such as "_thumbnail_03.jpg". */
  nameSuffix: z.string().regex(/^\w{0,40}\.[a-z0-9]{1,5}$/),
  method: methodSchema.optional(),
  info: mediaInfoSchema,
});
export type ReportedOutput = z.infer<typeof outputSchema>;

/** An added track is stored under the names that the only track of a stream would have. */
export const TRACK_FOLDER = "track";

export const reportSchema = z.discriminatedUnion("outcome", [
  z.object({ outcome: z.literal("probed"), info: mediaInfoSchema }),
  z.object({
    outcome: z.literal("finished"),
    tasks: z.array(taskStateSchema).max(MAX_OPERATIONS),
    outputs: z.array(outputSchema).max(MAX_OUTPUTS),
    warnings: z.array(warningSchema).max(100),
    /** Set when a task failed. The outputs are then those of the tasks before it. */
    error: failureSchema.nullable(),
    bytesRead: z.int(),
    /** How many chunks the work was split into. The field has the name that it has in the API. */
    pieces: z.int().optional(),
    /** Set when the job scored its video while encoding it. */
    metrics: metricsSchema.optional(),
  }),
  z.object({ outcome: z.literal("scored"), metrics: metricsSchema }),
  z.object({ outcome: z.literal("inspected"), inspection: inspectionSchema }),
  z.object({ outcome: z.literal("chunk_ended"), chunkOutcome: chunkOutcomeSchema }),
  z.object({ outcome: z.literal("part_made"), bytesRead: z.int() }),
  /** The track's objects are in the folder `TRACK_FOLDER`. Subtitles have no `audio`. */
  z.object({
    outcome: z.literal("track_made"),
    audio: z.object({ stream: initializedStreamSchema, peakBitrate: z.int().min(1).max(1e8) }).optional(),
    /** For captions. Nothing is stored if nobody speaks. */
    captions: z
      .object({ language: spokenLanguage.nullable(), isCorrected: z.boolean(), isEmpty: z.boolean() })
      .optional(),
    warnings: z.array(warningSchema).max(100),
  }),
  z.object({ outcome: z.literal("speech_found"), parts: z.array(speechPartSchema).max(MAX_SPEECH_PARTS) }),
  z.object({ outcome: z.literal("heard"), heard: heardSchema }),
  z.object({ outcome: z.literal("derived"), output: outputSchema.pick({ folder: true, entry: true }) }),
  /** Nothing could be done, and trying again would not help. */
  z.object({ outcome: z.literal("refused"), error: failureSchema }),
  /** The encoder or its connection failed. Another attempt may succeed. */
  z.object({ outcome: z.literal("interrupted"), reason: z.string().max(500) }),
]);
export type Report = z.infer<typeof reportSchema>;
export type JobReport = Extract<Report, { outcome: "finished" }>;

export const encoderStatusSchema = z.object({
  protocol: z.int(),
  activeOrders: z.int(),
  idleSeconds: z.number(),
  ffmpegVersion: z.string(),
});
export type EncoderStatus = z.infer<typeof encoderStatusSchema>;

export const storedPartSchema = z.object({ partNumber: z.int().min(1), etag: z.string() });
export type StoredPart = z.infer<typeof storedPartSchema>;
