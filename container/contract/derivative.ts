import { z } from "zod";
import { MAX_SIDE_PIXELS } from "./limits.ts";
import { overlayFields } from "./timeline-fields.ts";

// A derivative is an image, a clip, audio or text that is made from a video when its URL is first requested. The Worker
// fills in every default and works out the exact size, so two requests that mean the same give equal derivatives.

export const STILL_FORMATS = ["jpg", "png", "webp", "avif"] as const;
export const ANIMATION_FORMATS = ["gif", "webp"] as const;
export const AUDIO_CLIP_FORMATS = ["m4a", "mp3"] as const;

const side = z.int().min(1).max(MAX_SIDE_PIXELS);
const seconds = z.number().min(0);

/** The video is rotated clockwise, then mirrored from left to right, and then fitted to the size. */
const framingSchema = z.object({
  degrees: z.literal([0, 90, 180, 270]),
  isMirrored: z.boolean(),
  size: z.object({ width: side, height: side }),
  fit: z.enum(["stretch", "cover", "pad"]),
});
export type Framing = z.infer<typeof framingSchema>;

const range = { startSeconds: seconds, endSeconds: seconds };

const { text, scale, color, outline, background, align } = overlayFields;
export const textLookSchema = z.object({ text: text.unwrap(), scale, color, outline, background, align });

export const derivativeSchema = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("still"), format: z.enum(STILL_FORMATS), seconds, framing: framingSchema }),
  z.object({
    kind: z.literal("animation"),
    format: z.enum(ANIMATION_FORMATS),
    ...range,
    fps: z.number().positive(),
    framing: framingSchema,
  }),
  /** `framing` is that of one tile. */
  z.object({
    kind: z.literal("sprite_sheet"),
    format: z.literal("jpg"),
    ...range,
    tileCount: z.int().min(1),
    columns: z.int().min(1),
    framing: framingSchema,
  }),
  z.object({
    kind: z.literal("clip"),
    format: z.literal("mp4"),
    ...range,
    hasAudio: z.boolean(),
    framing: framingSchema,
  }),
  z.object({ kind: z.literal("audio"), format: z.enum(AUDIO_CLIP_FORMATS), ...range }),
  /** A few short clips from across the video. */
  z.object({ kind: z.literal("preview"), format: z.literal("webp"), height: side }),
  /** A watermark's text, in the centre of a transparent frame. */
  z.object({
    kind: z.literal("title"),
    format: z.literal("png"),
    look: textLookSchema,
    size: framingSchema.shape.size,
  }),
  z.object({ kind: z.literal("frame_times"), format: z.literal("json"), ...range }),
  /** `position` counts the text subtitle tracks from 0. */
  z.object({ kind: z.literal("subtitles"), format: z.literal("vtt"), position: z.int().min(0) }),
]);
export type Derivative = z.infer<typeof derivativeSchema>;
export type DerivativeOf<Kind extends Derivative["kind"]> = Extract<Derivative, { kind: Kind }>;

/** These are written without FFmpeg. */
export type TextDerivative = DerivativeOf<"frame_times" | "subtitles">;
export const isText = (derivative: Derivative): derivative is TextDerivative =>
  derivative.kind === "frame_times" || derivative.kind === "subtitles";

export const frameTimesSchema = z
  .object({
    frames: z.array(
      z.object({
        start_seconds: z.number(),
        end_seconds: z.number(),
        held: z
          .boolean()
          .describe("Whether a trim can cut inside this frame. Otherwise a cut moves forward to the frame's end"),
      }),
    ),
    tolerance_seconds: z.number().describe("A time that is this close to a frame's start counts as that start"),
  })
  .meta({ id: "FrameTimes" });
export type FrameTimes = z.infer<typeof frameTimesSchema>;

const SHORT_SECONDS = 60;

/** A long derivative has a queue of its own and a low priority, so that it holds up neither short ones nor jobs. */
export const isLong = (derivative: Derivative) =>
  derivative.kind === "subtitles" ||
  (derivative.kind !== "sprite_sheet" &&
    "endSeconds" in derivative &&
    derivative.endSeconds - derivative.startSeconds > SHORT_SECONDS);
