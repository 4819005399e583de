import { KerfError } from "../contract/errors.ts";
import { durationOf, type Edit } from "./edit.ts";
import { asNumber } from "./input.ts";
import type { Recipe } from "./recipe.ts";
import { audioShape, COMPACT_BITS_PER_CHANNEL } from "./render-audio.ts";

/** An encoder misses its bitrate by a little, or on a short clip by a lot. Each share is tried if the last was too large. */
const SHARES_OF_BUDGET = [0.97, 0.88, 0.7, 0.5];
const MAX_AUDIO_SHARE = 0.25;
const MIN_BITS_PER_CHANNEL = 12_000;
/** Below this the encoders refuse, or ignore the bitrate. */
const MIN_BITS_PER_PIXEL = 0.002;
const MIN_VIDEO_BITRATE = 8000;
// What a container spends on its header, and on its index for each frame of video and each second of sound.
const HEADER_BYTES = 2500;
const BYTES_PER_FRAME = 14;
const BYTES_PER_AUDIO_SECOND = 400;

/** Shares a ceiling on the file's size between the container, the sound and the picture. */
export function withinSize(edit: Edit, maxBytes: number, render: (edit: Edit) => Recipe): Recipe {
  const seconds = durationOf(edit);
  const fps = asNumber(edit.frameRate ?? edit.primary.info.video?.frameRate ?? [30, 1]);
  const channels = edit.sounds.length > 0 ? audioShape(edit.sounds, { codec: "aac" }).channels : 0;
  const overheadBytes = HEADER_BYTES + seconds * (fps * BYTES_PER_FRAME + (channels > 0 ? BYTES_PER_AUDIO_SECOND : 0));
  const bitrate = ((maxBytes - overheadBytes) * 8) / seconds;
  const audioBitrate = Math.round(
    Math.min(channels * COMPACT_BITS_PER_CHANNEL, Math.max(bitrate * MAX_AUDIO_SHARE, channels * MIN_BITS_PER_CHANNEL)),
  );
  const leastVideo = Math.max(
    MIN_VIDEO_BITRATE,
    (edit.picture?.width ?? 0) * (edit.picture?.height ?? 0) * fps * MIN_BITS_PER_PIXEL,
  );
  if (bitrate - audioBitrate < leastVideo) {
    const leastBitrate = Math.min(
      leastVideo + channels * COMPACT_BITS_PER_CHANNEL,
      Math.max(leastVideo / (1 - MAX_AUDIO_SHARE), leastVideo + channels * MIN_BITS_PER_CHANNEL),
    );
    const leastBytes = Math.ceil(overheadBytes + (leastBitrate * seconds) / 8);
    throw new KerfError(
      "VIDEO_006",
      `The target of ${maxBytes} bytes cannot be met; the least for this video is about ${leastBytes}. Raise it, or lower the resolution.`,
    );
  }

  return SHARES_OF_BUDGET.map((share) =>
    render({
      ...edit,
      video: {
        ...edit.video,
        crf: undefined,
        maxBitrate: undefined,
        bitrate: Math.round((bitrate - audioBitrate) * share),
        twoPass: true,
      },
      audio: { ...edit.audio, bitrate: audioBitrate },
    }),
  ).reduceRight((fallback, recipe) => ({ ...recipe, fallback }));
}
