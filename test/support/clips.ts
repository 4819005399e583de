import { writeFile } from "node:fs/promises";
import { generate, scratch } from "./ffmpeg.ts";

export const FAST_H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p";
export const BT709 = "-colorspace bt709 -color_primaries bt709 -color_trc bt709 -color_range tv";
export const tone = (seconds, hertz = 440) =>
  `-f lavfi -i sine=frequency=${hertz}:duration=${seconds}:sample_rate=48000`;

/** Makes a moving test pattern with a tone. */
export function testClip({
  extension = "mp4",
  seconds = 2,
  size = "320x180",
  rate = 30,
  audio = true,
  options = "",
} = {}) {
  const video = `-f lavfi -i testsrc2=size=${size}:rate=${rate}:duration=${seconds}`;
  const codecs =
    extension === "webm" ? "-deadline realtime" : `${FAST_H264} ${audio && extension !== "avi" ? "-c:a aac" : ""}`;
  return generate(extension, video, audio ? tone(seconds) : "", codecs, options);
}

/** Nearly lossless 720p noise in Matroska. It is quick to make, and 1.5 seconds of it exceed two parts of 16 MiB. */
export const largeClip = (seconds = 1.5) =>
  testClip({
    extension: "mkv",
    size: "1280x720",
    seconds,
    options: "-preset ultrafast -qp 1 -vf noise=alls=60:allf=t",
  });

/** A silent 32x18 video at one frame a second, for tests that need many segments and few bytes. */
export const longTinyClip = (seconds) =>
  generate("mp4", `-f lavfi -i testsrc2=size=32x18:rate=1:duration=${seconds} -preset ultrafast -pix_fmt yuv420p`);

export const QUADRANTS = {
  topLeft: [200, 40, 40],
  topRight: [40, 180, 40],
  bottomLeft: [40, 40, 200],
  bottomRight: [220, 220, 220],
};

/** Returns an FFmpeg input of four coloured quadrants, in RGB, which reveals any rotation, flip or colour shift. */
export function quadrants(width = 320, height = 180, seconds = 1) {
  const box = ([x, y], rgb) => `drawbox=${x}:${y}:iw:ih:0x${Buffer.from(rgb).toString("hex")}:fill`;
  const places = [
    [0, 0],
    ["iw/2", 0],
    [0, "ih/2"],
    ["iw/2", "ih/2"],
  ];
  const boxes = Object.values(QUADRANTS).map((rgb, index) => box(places[index], rgb));
  return `-f lavfi -i color=size=${width}x${height}:rate=25:duration=${seconds},format=rgb24,scale=${width}:${height},format=rgb24,${boxes.join()}`;
}

export const TO_BT709 = "scale=out_color_matrix=bt709:out_range=tv";
export const quadrantClip = (width, height, seconds = 1) =>
  generate("mp4", quadrants(width, height, seconds), tone(seconds), `-vf ${TO_BT709}`, FAST_H264, BT709);

export const NUMBER_BITS = 12;
export const BEEP_SECONDS = 0.5;

/**
 * A clip with each frame's number drawn across its top in binary, over a moving pattern, and a beep at every half
 * second. `filter` may retime the frames; `options` says how to encode them.
 */
export async function numberedClip({
  extension = "mp4",
  frames = 240,
  rate = "30",
  first = 0,
  filter = "null",
  options = FAST_H264,
  audio = "-c:a aac",
} = {}) {
  const [width, height] = [NUMBER_BITS * 16, 96];
  const pixels = Buffer.alloc(width * height * frames);
  for (let frame = 0, at = 0; frame < frames; frame++) {
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) {
        pixels[at++] =
          y < height / 2
            ? (((first + frame) >> (x >> 4)) & 1) * 255
            : 128 + 90 * Math.sin((x + frame * 2) / 9) * Math.cos(y / 5);
      }
    }
  }
  const raw = scratch(".gray");
  await writeFile(raw, pixels);
  const [numerator, denominator = 1] = rate.split("/");
  const beeps = `aevalsrc='if(lt(mod(t,${BEEP_SECONDS}),0.05),0.7*sin(2*PI*1000*t),0)':sample_rate=48000:duration=${(frames * denominator) / numerator}`;
  const video = `-f rawvideo -pix_fmt gray -s ${width}x${height} -r ${rate} -i`;
  return generate(
    extension,
    video,
    [raw],
    audio ? `-f lavfi -i ${beeps} ${audio}` : "",
    `-vf ${filter},${TO_BT709} -fps_mode passthrough`,
    options,
  );
}

export async function fileOf(extension, content) {
  const path = scratch(`.${extension}`);
  await writeFile(path, content);
  return path;
}

/** Makes the quadrants in HDR, with SDR white at 203 nits. */
export const hdrClip = (transfer) =>
  generate(
    "mp4",
    quadrants(),
    `-vf format=gbrpf32le,zscale=tin=bt709:pin=bt709:rin=full:t=${transfer}:p=bt2020:m=bt2020nc:r=limited:npl=203,format=yuv420p10le`,
    `-c:v libx265 -preset ultrafast -x265-params log-level=none -colorspace bt2020nc -color_primaries bt2020 -color_trc ${transfer}`,
  );
