import { z } from "zod";
import { colour } from "../colour.ts";
import { container } from "../formats.ts";
import { atMostResolution, atResolution, evenSize, type Size } from "../geometry.ts";
import { MAX_TIMELINE } from "../limits.ts";
import { BLANK_INFO, type Shape, shapeOf } from "../media.ts";
import { maxOf, sumOf } from "../numbers.ts";
import {
  atLeastOne,
  atMostOne,
  defineOperation,
  type KnownInput,
  lacks,
  needAudio,
  needFont,
  needStartWithin,
  needVideoOrAudio,
  operationSchema,
  refuse,
  refuseUndecodableColour,
} from "../operation.ts";
import {
  checkAt,
  impossible,
  levelFields,
  naming,
  overlappedSeconds,
  overlayFields,
  STILL_SECONDS,
  sequenceSeconds,
  soundFields,
  speedFactor,
  transition,
} from "../timeline-fields.ts";
import { choice, fileId, length, parseResolution, resolution, time } from "../values.ts";

const DEFAULT_SIZE: Size = { width: 1920, height: 1080 };

const fit = choice(["pad", "cover", "blur", "stretch"], { contain: "pad" });
const fileFields = {
  file_id: fileId.optional().describe("An uploaded file"),
  url: z
    .string()
    .max(8192)
    .optional()
    .describe(
      "The URL of a file, in place of `file_id`.\n" +
        "The job waits while Kerf fetches the file, which is left out of lists and expires after 7 days",
    ),
  start: time.optional().describe("The first time to use, in the file. Default 0"),
  end: time.optional().describe("The time to stop before, in the file. Default: its end"),
};
type Ranged = { start?: number | undefined; end?: number | undefined };

function checkRange({ start = 0, end = Infinity }: Ranged, context: z.RefinementCtx<unknown>): void {
  if (end <= start) refuse(context, "end", "must be after start");
}

const clipSchema = z
  .strictObject({
    ...fileFields,
    color: colour.optional().describe("A colour that fills the frame, in place of a file"),
    duration: length.optional().describe("The clip's length in the result, in place of `end`"),
    speed: speedFactor.optional().describe("How many times faster it plays. The pitch stays"),
    fit: fit.optional().describe("Overrides the timeline's `fit`"),
    zoom: choice(["in", "out"]).optional().describe("Move slowly towards the centre, or away from it"),
    transition: transition.optional().describe("How the clip before leads into this one. The two overlap"),
    ...levelFields,
  })
  .superRefine((clip, context) => {
    atMostOne(clip, ["file_id", "url", "color"], context);
    atMostOne(clip, ["end", "duration"], context);
    checkRange(clip, context);
  });

const overlaySchema = z
  .strictObject({
    ...fileFields,
    ...overlayFields,
    loop: z.boolean().optional().describe("Repeat a video. Otherwise it disappears at its end"),
  })
  .superRefine((overlay, context) => {
    atLeastOne(overlay, ["file_id", "url", "text"], context);
    atMostOne(overlay, ["file_id", "url", "text"], context);
    checkRange(overlay, context);
  });

const soundSchema = z
  .strictObject({
    ...fileFields,
    duration: length.optional().describe("The most that the sound lasts in the result"),
    ...soundFields,
  })
  .superRefine((sound, context) => {
    atLeastOne(sound, ["file_id", "url"], context);
    atMostOne(sound, ["file_id", "url"], context);
    checkRange(sound, context);
  });

const fields = operationSchema("compose", "Build a video from clips, stills, overlays and sounds", {
  clips: z
    .array(clipSchema)
    .min(1)
    .max(MAX_TIMELINE.clips)
    .describe("The clips, in playing order. One with no `file_id`, `url` or `color` is the job's own video"),
  overlays: z
    .array(overlaySchema)
    .max(MAX_TIMELINE.overlays)
    .optional()
    .describe("Text, images and videos to draw over the clips. Later ones are on top"),
  audio: z.array(soundSchema).max(MAX_TIMELINE.sounds).optional().describe("Sounds to mix with the clips' own"),
  resolution: resolution.optional().describe('The exact size, such as "1080x1920". Default: the first video\'s'),
  fps: z.number().min(1).max(240).optional().describe("The frame rate. Default: the first video's, or else 30"),
  fit: fit.default("pad").describe("How a clip of another shape fills the frame"),
  format: container.optional(),
});
type Compose = z.output<typeof fields>;
export type ComposeClip = Compose["clips"][number];

const itemsOf = ({ clips, overlays = [], audio = [] }: Compose) => [...clips, ...overlays, ...audio];

const inputs = (operation: Compose) => [
  ...itemsOf(operation).flatMap(({ file_id }) => file_id ?? []),
  ...(operation.overlays ?? []).flatMap(({ font_file_id }) => font_file_id ?? []),
];

/** The ids and URLs of the files that a timeline reads. */
const filesOf = (operation: Compose) => [...inputs(operation), ...itemsOf(operation).flatMap(({ url }) => url ?? [])];

const fileOf = ({ file_id, url }: Pick<ComposeClip, "file_id" | "url">) => file_id ?? url;

export const isOwnClip = ({ file_id, url, color }: ComposeClip) => (file_id ?? url ?? color) === undefined;

/** How much of a file a range holds. */
function secondsIn(media: Shape, { start = 0, end = Infinity }: Ranged): number {
  needStartWithin(start, media);
  return Math.min(end, media.durationSeconds) - start;
}

/** A clip's length in the result. Undefined for a still or a colour that has no duration. */
function ownSeconds(clip: ComposeClip, media: Shape | null): number | undefined {
  refuseUndecodableColour(media?.dolbyVisionProfile);
  if (media && media.kind !== "image") {
    needVideoOrAudio(media);
    return Math.min(secondsIn(media, clip) / (clip.speed ?? 1), clip.duration ?? Infinity);
  }
  const unusable = (["start", "end", "speed"] as const).find((field) => clip[field] !== undefined);
  if (unusable) throw impossible(`A still or a colour has no ${unusable}. Give it a duration.`);
  return clip.duration;
}

function frameSizeOf(operation: Compose, shapes: (Shape | null)[]): Size | null {
  const exact = parseResolution(operation.resolution ?? "");
  if (exact && "width" in exact) return evenSize(exact);
  const sizeOf = (kind: Shape["kind"]) => shapes.find((shape) => shape?.kind === kind)?.frameSize;
  const still = sizeOf("image");
  const isSeen = exact || shapes.includes(null) || operation.overlays?.length;
  const size = sizeOf("video") ?? (still ? atMostResolution(still, "1080p") : isSeen ? DEFAULT_SIZE : null);
  return size && evenSize(atResolution(size, operation.resolution));
}

/** A clip's media, which is null for a colour. */
function mediaOf<Media>(clip: ComposeClip, media: Media, input: (name: string) => Media): Media | null {
  const name = fileOf(clip);
  return clip.color ? null : name === undefined ? media : input(name);
}

const partsOf = ({ clips }: Compose, lengths: number[]) =>
  clips.map(({ transition }, index) => ({ name: `clips[${index}]`, seconds: lengths[index] ?? 0, transition }));

/** When each sound ends in the result, or 0 if it loops or is not known. */
function soundEnds({ audio = [] }: Compose, input: KnownInput): number[] {
  return audio.map((sound, index) =>
    naming(`audio[${index}]`, () => {
      const file = input(fileOf(sound) ?? "");
      if (!file) return 0;
      needAudio(file);
      const seconds = secondsIn(file, sound);
      return sound.loop ? 0 : (sound.at ?? 0) + Math.min(seconds, sound.duration ?? Infinity);
    }),
  );
}

function checkLayers({ overlays = [], audio = [] }: Compose, durationSeconds: number, input: KnownInput): void {
  for (const [index, { at }] of audio.entries()) naming(`audio[${index}]`, () => checkAt(at, durationSeconds));
  for (const [index, overlay] of overlays.entries())
    naming(`overlays[${index}]`, () => {
      checkAt(overlay.at, durationSeconds);
      needFont(overlay.font_file_id, input);
      const name = fileOf(overlay);
      const file = name === undefined ? null : input(name);
      if (file && !file.frameSize) throw lacks("an image or a video", file);
      refuseUndecodableColour(file?.dolbyVisionProfile);
      if (file?.kind === "video") needStartWithin(overlay.start ?? 0, file);
    });
}

/** Works out a timeline's size, and how long each clip lasts. Throws if it is impossible, and names the item at fault. */
export function layOut(operation: Compose, media: Shape, input: (fileId: string) => Shape) {
  const { clips, audio = [] } = operation;
  const shapes = clips.map((clip, index) => naming(`clips[${index}]`, () => mediaOf(clip, media, input)));
  const own = clips.map((clip, index) => naming(`clips[${index}]`, () => ownSeconds(clip, shapes[index] ?? null)));
  const ends = soundEnds(operation, input);

  const takenSeconds = sumOf(clips.entries(), ([index, clip]) => (own[index] ?? 0) - (clip.transition?.duration ?? 0));
  const shared =
    (maxOf(ends, (end) => end || -Infinity) - takenSeconds) / own.filter((one) => one === undefined).length;
  const lengths = own.map((seconds) => seconds ?? (shared > 0 ? shared : STILL_SECONDS));
  const durationSeconds = sequenceSeconds(partsOf(operation, lengths));
  checkLayers(operation, durationSeconds, input);
  const hasAudio = audio.length > 0 || shapes.some((shape) => shape?.hasAudio);
  return { lengths, durationSeconds, hasAudio, frameSize: frameSizeOf(operation, shapes) };
}

function yields(operation: Compose, media: Shape, input: (fileId: string) => Shape): Shape {
  const { durationSeconds, frameSize, hasAudio } = layOut(operation, media, input);
  return { kind: frameSize ? "video" : "audio", durationSeconds, frameSize, hasAudio };
}

/** Throws for what is impossible even if every clip that is not known lasts as long as it can. */
function yieldsIfKnown(operation: Compose, media: Shape | undefined, input: KnownInput): Shape | undefined {
  const blank = shapeOf(BLANK_INFO);
  if (filesOf(operation).every(input) && (media || !operation.clips.some(isOwnClip)))
    return yields(operation, media ?? blank, (name) => input(name) ?? blank);
  const longest = operation.clips.map((clip, index) =>
    naming(`clips[${index}]`, () => {
      const { start = 0, end = Infinity, speed = 1, duration = Infinity } = clip;
      const shape = mediaOf(clip, media, input);
      return shape === undefined ? Math.min((end - start) / speed, duration) : (ownSeconds(clip, shape) ?? Infinity);
    }),
  );
  soundEnds(operation, input);
  checkLayers(operation, overlappedSeconds(partsOf(operation, longest)), input);
  return undefined;
}

export const compose = defineOperation({
  schema: fields.superRefine((operation, context) => {
    if (operation.clips[0]?.transition)
      context.addIssue({
        code: "custom",
        path: ["clips", 0, "transition"],
        message: "has no clip before it to lead from",
      });
    const files = new Set(filesOf(operation));
    if (files.size > MAX_TIMELINE.files)
      refuse(context, "clips", `name ${files.size} files, and a timeline may use at most ${MAX_TIMELINE.files}`);
  }),
  role: "transform",
  urlFields: ["clips", "overlays", "audio"].map((list) => ({ list, url: "url", id: "file_id" })),
  inputs,
  yields,
  yieldsIfKnown,
});
