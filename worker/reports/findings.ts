import { CONTAINERS } from "../../container/contract/formats.ts";
import type { Inspection } from "../../container/contract/inspection.ts";
import { asNumber, type VideoInfo } from "../../container/contract/media.ts";
import { formatSeconds } from "../../container/contract/values.ts";
import type { Finding } from "../schemas/validation.ts";

type Rule = [applies: boolean, code: Finding["code"], Finding["severity"], message: string, fix: Finding["fix"]];

/** This operation copies the streams that browsers can play, and re-encodes the others. */
const TO_MP4 = { type: "transcode", format: "mp4" };
const ENCODE = { ...TO_MP4, codec: "h264" };
const TO_M4A = { type: "extract_audio", format: "m4a" };

const AUDIO_FILES = {
  formats: ["mp3", "m4a", "mp4", "aac", "wav", "flac", "opus", "ogg", "webm"],
  codecs: /^(aac|mp3|flac|opus|vorbis|pcm_s16le)$/,
};
/** A seek decodes from the keyframe before it. x264's own default is 250 frames, which this allows at 24 fps. */
const LONGEST_KEYFRAME_GAP_SECONDS = 10.5;

function videoRules({ info, codecTag }: Inspection, video: VideoInfo): Rule[] {
  const { codec, pixelFormat, width, height, keyframeGapSeconds } = video;
  const playing = CONTAINERS[info.format === "webm" ? "webm" : "mp4"].browser;
  const isPlainFormat = /^yuvj?420p$/.test(pixelFormat) || (codec !== "h264" && pixelFormat === "yuv420p10le");
  const fps = asNumber(video.frameRate);
  const constantRate = { ...ENCODE, fps: Math.min(60, Math.max(24, Math.round(fps))) };
  const audioCodec = info.audio?.codec;
  if (video.dolbyVisionProfile === 5) {
    const message =
      "Dolby Vision profile 5 shows purple and green on most screens. Export it as HDR10, HLG or profile 8.";
    return [[true, "dolby_vision_5", "error", message, null]];
  }
  return [
    [
      info.format !== "mp4" && info.format !== "webm",
      "container",
      info.format === "mov" ? "warning" : "error",
      `Not every browser opens ${info.format} files. All of them open mp4.`,
      TO_MP4,
    ],
    [!playing?.video.includes(codec), "video_codec", "error", `Not every browser plays ${codec} video.`, TO_MP4],
    [
      audioCodec !== undefined && !playing?.audio.includes(audioCodec),
      "audio_codec",
      "error",
      `Not every browser plays ${audioCodec} audio in a video.`,
      TO_MP4,
    ],
    [!isPlainFormat, "pixel_format", "error", `Most hardware decoders cannot show ${pixelFormat} video.`, ENCODE],
    [
      codecTag === "hev1",
      "hevc_tag",
      "error",
      "Apple's players open H.265 only when it is tagged hvc1, and this is tagged hev1.",
      { ...TO_MP4, codec: "copy" },
    ],
    [video.hdr !== null, "hdr", "warning", "HDR looks pale or dark wherever it is not tone-mapped.", ENCODE],
    [video.interlaced, "interlaced", "warning", "Browsers do not deinterlace, so motion will show combing.", ENCODE],
    [video.variableSize, "size_changes", "warning", "The frame size changes, which some players get wrong.", ENCODE],
    [
      video.squarePixels && (width % 2 === 1 || height % 2 === 1),
      "odd_size",
      "warning",
      `Some decoders refuse frames with an odd width or height, as ${width}x${height} has.`,
      ENCODE,
    ],
    [
      keyframeGapSeconds > LONGEST_KEYFRAME_GAP_SECONDS,
      "sparse_keyframes",
      "warning",
      `Keyframes are up to ${formatSeconds(keyframeGapSeconds)} apart, which makes seeking slow.`,
      video.constantRate && fps >= 24 ? ENCODE : constantRate,
    ],
    [
      !video.constantRate,
      "variable_frame_rate",
      "info",
      "The frame rate varies. Browsers cope; editors may lose sync.",
      constantRate,
    ],
  ];
}

function audioRules({ info }: Inspection): Rule[] {
  const codec = info.audio?.codec ?? "";
  return [
    [
      !AUDIO_FILES.formats.includes(info.format),
      "container",
      "error",
      `Not every browser opens ${info.format} files.`,
      TO_M4A,
    ],
    [!AUDIO_FILES.codecs.test(codec), "audio_codec", "error", `Not every browser plays ${codec} audio.`, TO_M4A],
  ];
}

/** The reasons that a file may not play well in every current browser, worst first. */
export function findingsOf(inspection: Inspection): Finding[] {
  const { info, decodeErrors } = inspection;
  const rewrite = info.video ? { type: "transcode", format: info.format === "webm" ? "webm" : "mp4" } : TO_M4A;
  const rules: Rule[] = [
    [
      decodeErrors > 0,
      "decode_errors",
      "error",
      `Decoding reported ${decodeErrors} ${decodeErrors === 1 ? "error" : "errors"}. Browsers may stop there. Encoding it again gives a file that plays through, but does not restore what is lost.`,
      { ...(info.video ? ENCODE : TO_MP4), ...(info.audio && { audio_bitrate: "192k" }) },
    ],
    ...(info.video ? videoRules(inspection, info.video) : audioRules(inspection)),
    [
      inspection.indexAtFront === false,
      "index_at_end",
      "warning",
      "The index is at the end of the file, so playing starts late.",
      rewrite,
    ],
    [
      !inspection.statesDuration,
      "no_duration",
      "warning",
      "The file states no duration, so players cannot seek in it.",
      rewrite,
    ],
    [info.hasLocation, "location", "info", "The file's tags say where it was recorded.", rewrite],
  ];
  const order = ["error", "warning", "info"];
  return rules
    .filter(([applies]) => applies)
    .map(([, code, severity, message, fix]) => ({ code, severity, message, fix }))
    .sort((a, b) => order.indexOf(a.severity) - order.indexOf(b.severity));
}
