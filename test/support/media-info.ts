import { PROBE_VERSION } from "../../container/contract/media.ts";

/** What the probe finds in ten seconds of ordinary 720p H.264 with stereo AAC. */
export const HD_VIDEO = {
  kind: "video",
  format: "mp4",
  sha256: "0".repeat(64),
  durationSeconds: 10,
  originSeconds: 0,
  discontinuous: false,
  hasLocation: false,
  probeVersion: PROBE_VERSION,
  video: {
    index: 0,
    codec: "h264",
    profile: "High",
    width: 1280,
    height: 720,
    storedWidth: 1280,
    storedHeight: 720,
    rotationDegrees: 0,
    mirrored: false,
    squarePixels: true,
    variableSize: false,
    interlaced: false,
    pixelFormat: "yuv420p",
    colour: { matrix: "bt709", primaries: "bt709", transfer: "bt709", fullRange: false },
    hdr: null,
    dolbyVisionProfile: null,
    frameRate: [30, 1],
    constantRate: true,
    frameCount: 300,
    hidesStart: false,
    hiddenEndSeconds: 0,
    timeBase: [1, 15360],
    durationSeconds: 10,
    lastFrameSeconds: 299 / 30,
    longestFrameSeconds: 1 / 30,
    keyframeGapSeconds: 2,
    seekMarginSeconds: 0,
    reorderDepth: 0,
    hasPresentationTimes: true,
  },
  audio: {
    index: 1,
    codec: "aac",
    channels: 2,
    layout: "stereo",
    sampleRate: 48000,
    bitrate: 128000,
    startSeconds: 0,
    endSeconds: 10,
  },
  streams: [
    { index: 0, type: "video", codec: "h264", language: null },
    { index: 1, type: "audio", codec: "aac", language: null },
  ],
};

export const withVideo = (changes, info = HD_VIDEO) => ({ ...info, video: { ...info.video, ...changes } });
export const SILENT_VIDEO = { ...HD_VIDEO, audio: null, streams: HD_VIDEO.streams.slice(0, 1) };
export const AUDIO_ONLY = {
  ...HD_VIDEO,
  kind: "audio",
  format: "m4a",
  video: null,
  streams: HD_VIDEO.streams.slice(1),
};
