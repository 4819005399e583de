import { SPEEDS, type VideoCodec } from "../../contract/formats.ts";
import { asNumber, type Ratio } from "../../contract/media.ts";
import { clamp } from "../../contract/numbers.ts";
import type { Warning } from "../../contract/warnings.ts";
import type { VideoSettings } from "../edit/edit.ts";
import type { HdrEncoding } from "./hdr.ts";

/**
 * The default CRFs give about the same quality. CRF 0 is never used: it means "unset", or lossless video that players
 * reject.
 */
const CODECS: Record<VideoCodec, { encoder: string; defaultCrf: number; maxCrf: number }> = {
  h264: { encoder: "libx264", defaultCrf: 23, maxCrf: 51 },
  h265: { encoder: "libx265", defaultCrf: 23, maxCrf: 51 },
  av1: { encoder: "libsvtav1", defaultCrf: 35, maxCrf: 63 },
  vp9: { encoder: "libvpx-vp9", defaultCrf: 32, maxCrf: 63 },
};

// In the order of SPEEDS.
const AV1_PRESETS = [12, 11, 10, 10, 9, 8, 6, 5, 4];
const VP9_CPU_USED = [8, 7, 5, 5, 4, 3, 2, 1, 0];

/** At the same size these raise SSIM and VMAF NEG as well as VMAF. The faster presets keep their own settings. */
const X264_FOR_TARGETS = ["-aq-strength", "0.8", "-rc-lookahead", "60"];

export type Encoding = Omit<VideoSettings, "codec"> & {
  codec: VideoCodec;
  bFrames: boolean;
  /** The output will be joined to others, so all of them must have identical stream headers. */
  joinable: boolean;
  /** The size of the buffer that limits the bitrate, in seconds at `maxBitrate`. The default is 2. */
  bufferSeconds?: number;
  /** Every keyframe carries the H.264 headers, so that it decodes even if another build of x264 wrote the file's. */
  repeatsHeaders?: boolean;
  /** The encode is one of those that search for a quality target. */
  isForTarget?: boolean;
  /** The frames carry closed captions. x264 keeps them by default, x265 on request, and the other encoders cannot. */
  captions?: boolean;
  /** The average frame rate, for video whose frames keep their own timestamps. */
  averageRate?: Ratio;
  hdr?: HdrEncoding | undefined;
};

type Pass = 1 | 2 | null;

/** FFmpeg cannot run SVT-AV1 in two passes. */
export const takesTwoPasses = ({ passes, codec }: Encoding) => passes !== undefined && codec !== "av1";

export function crfOf({ codec, crf }: Encoding): number {
  return Math.min(Math.max(crf ?? CODECS[codec].defaultCrf, 1), CODECS[codec].maxCrf);
}

export function encodingWarnings(encoding: Encoding): Warning[] {
  if (encoding.codec === "av1" && encoding.bitrate && encoding.maxBitrate) {
    const message = "max_bitrate was not applied, because AV1 takes it only with a CRF. Give crf in place of bitrate.";
    return [{ code: "setting_overridden", message }];
  }
  if (encoding.crf === undefined || encoding.crf === crfOf(encoding)) return [];
  const message = `CRF ${encoding.crf} is outside the range of ${encoding.codec}; ${crfOf(encoding)} was used.`;
  return [{ code: "crf_clamped", message }];
}

function rateArguments(encoding: Encoding): string[] {
  const { codec, bitrate, maxBitrate, bufferSeconds = 2 } = encoding;
  const ceiling = maxBitrate ? ["-maxrate:v", `${maxBitrate}`, "-bufsize:v", `${maxBitrate * bufferSeconds}`] : [];
  // SVT-AV1 accepts a maximum bitrate only together with a CRF.
  if (bitrate) return ["-b:v", `${bitrate}`, ...(codec === "av1" ? [] : ceiling)];
  // libvpx reads -b:v as the maximum bitrate, and 0 as no maximum.
  return ["-crf", `${crfOf(encoding)}`, ...(codec === "vp9" ? ["-b:v", `${maxBitrate ?? 0}`] : ceiling)];
}

/** FFmpeg would give SVT-AV1 the inverse of the time base, such as 1000 fps, and it takes no more than 240. */
const av1RateParameters = (rate: Ratio) => `fps-num=${Math.round(clamp(asNumber(rate), 1, 240) * 1000)}:fps-denom=1000`;

/** The two encoders take the mastering data in one form, but x265 counts it in whole units of the H.265 standard. */
function hdrParameters({ masteringDisplay, contentLight }: HdrEncoding, codec: VideoCodec): string[] {
  const isX265 = codec === "h265";
  const pair = (values: number[], units: number) =>
    `(${values.map((value) => (isX265 ? Math.round(value * units) : value.toFixed(5)))})`;
  const display = ({ green, blue, red, white, maxNits, minNits }: NonNullable<typeof masteringDisplay>) =>
    `G${pair(green, 50_000)}B${pair(blue, 50_000)}R${pair(red, 50_000)}WP${pair(white, 50_000)}L${pair([maxNits, minNits], 10_000)}`;
  return [
    ...(masteringDisplay ? [`${isX265 ? "master-display" : "mastering-display"}=${display(masteringDisplay)}`] : []),
    ...(contentLight
      ? [`${isX265 ? "max-cll" : "content-light"}=${contentLight.maxNits},${contentLight.averageNits}`]
      : []),
  ];
}

function tuningArguments(
  {
    codec,
    speed = "medium",
    bFrames,
    joinable,
    repeatsHeaders,
    keyframeInterval,
    averageRate,
    isForTarget,
    hdr,
  }: Encoding,
  pass: Pass,
): string[] {
  const level = SPEEDS.indexOf(speed);
  const x264Keyframes = keyframeInterval ? ["-sc_threshold:v", "0"] : [];
  const x265Keyframes = keyframeInterval ? ":scenecut=0:open-gop=0" : "";
  const forHdr = hdr ? hdrParameters(hdr, codec) : [];
  const forAv1 = [...(averageRate ? [av1RateParameters(averageRate)] : []), ...forHdr];
  switch (codec) {
    case "h264":
      return [
        "-preset",
        speed,
        ...x264Keyframes,
        ...(bFrames ? [] : ["-bf", "0"]),
        ...(isForTarget && level >= SPEEDS.indexOf("medium") ? X264_FOR_TARGETS : []),
        ...(joinable ? ["-x264-params", `stitchable=1${repeatsHeaders ? ":repeat-headers=1" : ""}`] : []),
      ];
    case "h265":
      return [
        "-preset",
        speed,
        "-x265-params",
        `log-level=error${joinable ? ":info=0" : ""}${x265Keyframes}${bFrames ? "" : ":bframes=0"}${pass ? `:pass=${pass}:slow-firstpass=0` : ""}${["", ...forHdr].join(":")}`,
      ];
    case "av1":
      return ["-preset", `${AV1_PRESETS[level]}`, ...(forAv1.length > 0 ? ["-svtav1-params", forAv1.join(":")] : [])];
    case "vp9":
      return ["-deadline", level < 2 ? "realtime" : "good", "-cpu-used", `${VP9_CPU_USED[level]}`, "-row-mt", "1"];
  }
}

export function encoderArguments(encoding: Encoding, pass: Pass = null): string[] {
  return [
    "-c:v",
    CODECS[encoding.codec].encoder,
    ...tuningArguments(encoding, pass),
    ...(pass && encoding.codec !== "h265" ? ["-pass:v", `${pass}`] : []),
    ...rateArguments(encoding),
    ...(encoding.captions && encoding.codec === "h265" ? ["-a53cc:v", "1"] : []),
    ...(encoding.keyframeInterval ? ["-g:v", `${encoding.keyframeInterval}`] : []),
  ];
}
