import { z } from "zod";
import { colour } from "../contract/colour.ts";
import { AUDIO_CODECS, CONTAINER_NAMES } from "../contract/formats.ts";
import { MAX_CLIPS } from "../contract/limits.ts";
import {
  type AudioInfo,
  asNumber,
  audioTracksOf,
  chapterSchema,
  MAX_STREAMS,
  streamInfoSchema,
} from "../contract/media.ts";
import { FLIPS } from "../contract/operations/rotate.ts";
import { HAN_FORMS } from "../contract/text.ts";
import { ALIGNMENTS, DIRECTIONS, POSITIONS, TRANSITIONS } from "../contract/timeline-fields.ts";
import { warningSchema } from "../contract/warnings.ts";
import { SIDE_DATA } from "../plan/command/contents.ts";
import type { Source } from "../plan/command/input.ts";
import { type AudioClip, type Clip, EDIT_VERSION, type Edit, type VideoStep } from "../plan/edit/edit.ts";
import { videoSettingsSchema } from "../split/chunk-spec.ts";
import { cuesSchema, listOf, pack, packetsSchema, scriptSchema, unpack } from "../split/packing.ts";

// A revision stores the edit that its operations resolved to. Segments and stills are made from it for years, whatever
// becomes of the planner. So this is a storage format: a field may be added only as optional, and keeps its meaning.
// It holds numbers, choices from fixed lists, and text that reaches FFmpeg only in the way that any user's text does.

/** The sources of a request, by the names that a stored edit has for them. */
export type NamedSources = ReadonlyMap<string, Source>;

/** Only an analysis shrinks frames, and it stores no edit. */
type StoredStep = Exclude<VideoStep, { kind: "shrink" }>;

const number = z.number();
const flag = z.boolean().optional();
// The limits are far above those of a request, since a source's own values pass through.
const side = z.int().min(1).max(65_535);
const seconds = z.number().min(-1e7).max(1e7);
const size = z.strictObject({ width: side, height: side });
const tags = streamInfoSchema.pick({ language: true, title: true, flags: true });
const gains = z.array(z.strictObject({ db: number, isLimited: z.boolean() }));
const offset = { x: number.optional(), y: number.optional() };
const look = {
  opacity: number,
  placement: z.strictObject({ position: z.enum(POSITIONS), padding: number, ...offset }),
};

const speed = z.number().min(1e-9).max(1e9).optional();
const times = { startSeconds: number, endSeconds: number };
const during = z.strictObject(times);
const direction = z.enum(["in", "out"]);
const fades = z.array(z.strictObject({ ...times, direction })).optional();
const parsedColour = z.string().refine((text) => colour.safeParse(text).data === text);

function need<T>(found: T | undefined): T {
  if (found === undefined) throw new Error("The edit refers to something that its sources lack");
  return found;
}

/** A source's URL differs on every encoder, so the edit is stored with the source's name in its place. */
function referencesTo(sources: NamedSources) {
  const names = new Map([...sources].toReversed().map(([name, { url }]) => [url, name]));
  const nameAt = (url: string) => need(names.get(url));
  const sourceNamed = (name: string) => need(sources.get(name));
  const renamed = (rename: (start: string) => string) => (key: string) => key.replace(/^[^#]*/, rename);
  return {
    source: z.codec(z.string(), z.custom<Source>(Boolean), { encode: ({ url }) => nameAt(url), decode: sourceNamed }),
    /** A URL, or the key of something in the source at that URL. */
    key: z.codec(z.string(), z.string(), { encode: renamed(nameAt), decode: renamed((name) => sourceNamed(name).url) }),
  };
}

function editSchema(sources: NamedSources): z.ZodType<Edit> {
  const { source, key } = referencesTo(sources);
  const span = { source: source.nullable(), startSeconds: seconds, endSeconds: seconds };

  const nested = { clips: z.lazy((): z.ZodType<Clip[]> => listOf(clip, MAX_CLIPS)), size, during };
  const [font, paint] = [source.optional(), parsedColour.optional()];
  const title = z.strictObject({
    ...{ text: z.string().max(10_000), scale: z.number().gt(0).max(1).optional(), font, ...look },
    ...{ color: paint, outline: paint, background: paint, align: z.enum(ALIGNMENTS).optional() },
    ...{ during: during.optional(), fades },
  });
  const steps = {
    scale: { size, from: size.optional() },
    crop: { size, corner: z.strictObject(offset).optional() },
    rotate: { degrees: z.int().multipleOf(90), flip: z.enum(FLIPS).optional() },
    pad: { size },
    blur: { size },
    fill: { colour: parsedColour },
    zoom: { direction, during },
    fade: { direction, during },
    transition: { ...nested, effect: z.strictObject({ type: z.enum(TRANSITIONS), direction: z.enum(DIRECTIONS) }) },
    inset: { ...nested, ...look, fades, loops: flag },
    image: { image: source, size, offsetSeconds: number, speed, ...look, during: during.optional(), fades },
    text: { titles: z.array(title), size },
    cues: {
      script: scriptSchema,
      font,
      forms: z.enum(HAN_FORMS),
      size,
      atSeconds: number,
      startSeconds: number,
      speed,
    },
  } satisfies {
    [Step in StoredStep as Step["kind"]]: { [Field in Exclude<keyof Step, "kind">]: z.ZodType<Step[Field]> };
  };
  const step = z.union(
    Object.entries(steps).map(([kind, fields]) => z.strictObject({ kind: z.literal(kind), ...fields })),
  ) as z.ZodType<StoredStep>;
  const clip: z.ZodType<Clip> = z.strictObject({
    ...span,
    speed,
    steps: z.array(step),
    packets: packetsSchema.optional(),
    cutsFrame: flag,
    copiedPackets: z.int().optional(),
  });

  const inputs = z.array(z.strictObject({ streams: z.array(z.int()), gains }));
  const streamOf = (from: Source | null, index: number): AudioInfo =>
    need(audioTracksOf(need(from ?? undefined).info).find((stream) => stream.index === index));
  const sound = z.strictObject({
    ...{ atSeconds: seconds, repeats: z.int().min(1).optional(), ducks: flag },
    clips: z.lazy((): z.ZodType<AudioClip[]> => listOf(audioClip, MAX_CLIPS)),
  });
  const mix = { sounds: listOf(sound, MAX_CLIPS).optional(), tempo: speed, fades };
  const audioClip: z.ZodType<AudioClip> = z.codec(
    z.strictObject({ ...span, inputs, gains, ...mix }),
    z.custom<AudioClip>(),
    {
      encode: (whole) => ({
        ...whole,
        inputs: whole.inputs.map((input) => ({ ...input, streams: input.streams.map(({ index }) => index) })),
      }),
      decode: (stored) => ({
        ...stored,
        inputs: stored.inputs.map((input) => ({
          ...input,
          streams: input.streams.map((at) => streamOf(stored.source, at)),
        })),
      }),
    },
  );

  const subtitleClip = z.strictObject({
    origin: z.union([z.strictObject({ cues: cuesSchema }), z.strictObject({ source, streamIndex: z.int() })]),
    ...{ startSeconds: number, endSeconds: number, atSeconds: number, speed },
  });
  const content = z.strictObject({
    kind: z.enum([...streamInfoSchema.shape.type.options, ...SIDE_DATA]),
    ...{ key, sourceUrl: key.nullable(), name: z.string(), reason: z.string().optional() },
  });
  const amount = number.optional();

  return z.strictObject({
    version: z.literal(EDIT_VERSION).default(EDIT_VERSION),
    primary: source,
    frameSize: size.nullable(),
    clips: listOf(clip, MAX_CLIPS),
    audioTracks: listOf(
      z.strictObject({ tags, clips: listOf(audioClip, MAX_CLIPS), isMain: z.boolean() }),
      MAX_STREAMS,
    ),
    subtitles: z.array(z.strictObject({ tags, from: z.array(key), clips: listOf(subtitleClip, MAX_CLIPS) })),
    chapters: z.array(chapterSchema),
    contents: z.array(content),
    frameRate: z
      .tuple([number, number])
      .refine((rate) => asNumber(rate) > 0 && asNumber(rate) <= 1e5)
      .nullable(),
    ...{ frameRateIsChosen: flag, mayCopyRanges: flag, isComposed: flag },
    format: z.enum(CONTAINER_NAMES).optional(),
    video: videoSettingsSchema,
    audio: z.strictObject({
      codec: z.enum([...AUDIO_CODECS, "copy"]).optional(),
      ...{ bitrate: amount, sampleRate: amount, channels: amount, compact: flag },
    }),
    forBrowsers: z.boolean(),
    keepMetadata: z.boolean(),
    goal: z
      .strictObject({ vmaf: amount, selective: z.boolean(), maxBytes: amount, limitBytes: amount, keepsCodec: flag })
      .optional(),
    warnings: z.array(warningSchema),
  });
}

/** Returns null if the edit is too large to store. */
export const packEdit = (edit: Edit, sources: NamedSources) => pack(editSchema(sources), edit);
export const unpackEdit = (packed: string, sources: NamedSources): Edit => unpack("edit", editSchema(sources), packed);
