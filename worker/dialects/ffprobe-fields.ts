import { z } from "zod";
import {
  type AudioInfo,
  audioTracksOf,
  bitrateOf,
  type MediaInfo,
  type StreamInfo,
  type VideoInfo,
  videoBitrateOf,
} from "../../container/contract/media.ts";

// Bunpeg and Coconut return ffprobe's output, so this presents Kerf's media info with ffprobe's names and types.

export const streamSchema = z.looseObject({ index: z.int(), codec_type: z.string(), codec_name: z.string() });
export const formatSchema = z.looseObject({ format_name: z.string(), duration: z.string(), size: z.string() });

const CODEC_TYPES: Record<StreamInfo["type"], string> = {
  video: "video",
  cover_art: "video",
  audio: "audio",
  text_subtitles: "subtitle",
  bitmap_subtitles: "subtitle",
  data: "data",
};
const FORMAT_NAMES: [RegExp, string][] = [
  [/^(mp4|mov|m4a)$/, "mov,mp4,m4a,3gp,3g2,mj2"],
  [/^(mkv|webm)$/, "matroska,webm"],
  [/^ts$/, "mpegts"],
  [/^mpg$/, "mpeg"],
  [/^opus$/, "ogg"],
  [/^wmv$/, "asf"],
];

const seconds = (value: number) => value.toFixed(6);

const videoFields = (video: VideoInfo, bitrate: number) => ({
  profile: video.profile,
  width: video.storedWidth,
  height: video.storedHeight,
  has_b_frames: video.reorderDepth,
  pix_fmt: video.pixelFormat,
  color_range: video.colour.fullRange ? "pc" : "tv",
  color_space: video.colour.matrix,
  color_transfer: video.colour.transfer,
  color_primaries: video.colour.primaries,
  r_frame_rate: video.frameRate.join("/"),
  avg_frame_rate: video.frameRate.join("/"),
  time_base: video.timeBase.join("/"),
  duration: seconds(video.durationSeconds),
  bit_rate: `${bitrate}`,
  nb_frames: `${video.frameCount}`,
  // ffprobe measures rotation anticlockwise, and Kerf measures it clockwise.
  ...(video.rotationDegrees !== 0 && {
    side_data_list: [{ rotation: video.rotationDegrees > 180 ? 360 - video.rotationDegrees : -video.rotationDegrees }],
  }),
});

const audioFields = (audio: AudioInfo) => ({
  sample_rate: `${audio.sampleRate}`,
  channels: audio.channels,
  channel_layout: audio.layout,
  duration: seconds(audio.endSeconds - audio.startSeconds),
  bit_rate: `${audio.bitrate}`,
});

export function ffprobeFields(info: MediaInfo, sizeBytes: number) {
  const streams = info.streams.map(({ index, type, codec, language }) => ({
    index,
    codec_type: CODEC_TYPES[type],
    codec_name: codec === "h265" ? "hevc" : codec,
    ...(index === info.video?.index && videoFields(info.video, videoBitrateOf(info, sizeBytes))),
    ...audioTracksOf(info)
      .filter((audio) => audio.index === index)
      .map(audioFields)[0],
    tags: language ? { language } : {},
  }));
  const format = {
    nb_streams: streams.length,
    format_name: FORMAT_NAMES.find(([names]) => names.test(info.format))?.[1] ?? info.format,
    start_time: seconds(info.originSeconds),
    duration: seconds(info.durationSeconds),
    size: `${sizeBytes}`,
    bit_rate: bitrateOf(info, sizeBytes)?.toString(),
  };
  return { streams, format };
}
