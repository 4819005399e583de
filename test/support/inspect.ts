import { NUMBER_BITS } from "./clips.ts";
import { ffmpeg, ffprobe } from "./ffmpeg.ts";

// These functions inspect a file with FFmpeg alone, and share no code with Kerf's own probe.

export async function inspect(path) {
  const { streams, format } = await ffprobe(path, "-show_streams -show_format");
  const ofType = (type) => streams.filter((stream) => stream.codec_type === type);
  const [[video], [audio]] = [ofType("video"), ofType("audio")];
  const size = video && `${video.width}x${video.height}`;
  return { streams, format, video, audio, subtitles: ofType("subtitle"), size, seconds: Number(format.duration) };
}

/** Decodes the whole file, and returns FFmpeg's error output. */
export const decodeErrors = async (path) =>
  `${(await ffmpeg("-i", [path], "-fps_mode passthrough -enc_time_base:v demux -f null -")).stderr}`;

/** Hashes one stream's packets. The hash stays the same only if the stream was copied. */
export const streamHash = async (path, stream) =>
  `${(await ffmpeg("-i", [path], `-map 0:${stream} -c copy -f md5 -`)).stdout}`;

/** The times of the frames that a decoder shows. */
export const frameTimes = async (path) => (await decodeAll(path, "-map 0:v:0")).times;

/** Returns the frame times and the decode errors, from a single decode. */
export async function decodeAll(path, streams = "-map 0:v:0 -map 0:a:0?") {
  const { stdout: text, stderr } = await ffmpeg(
    "-copyts -skip_loop_filter:v all -i",
    [path],
    streams,
    "-fps_mode passthrough -enc_time_base:v demux -c:v wrapped_avframe -f framecrc -",
  );
  const [, numerator, denominator] = /#tb 0: (\d+)\/(\d+)/.exec(text);
  const times = [...`${text}`.matchAll(/^0, +-?\d+, +(-?\d+)/gm)].map(([, pts]) => (pts * numerator) / denominator);
  return { times, errors: `${stderr}` };
}

/**
 * Reads the number drawn in each frame of a `numberedClip`. `crop` is a filter that finds the clip in a larger frame.
 */
export async function frameNumbers(path, crop = "null") {
  const filters = `${crop},crop=iw:ih/4:0:ih/8,scale=${NUMBER_BITS}:1:flags=area,format=gray`;
  const { stdout } = await ffmpeg(
    "-i",
    [path],
    `-map 0:v:0 -vf ${filters} -fps_mode passthrough -enc_time_base demux -f rawvideo -`,
  );
  return Array.from({ length: stdout.length / NUMBER_BITS }, (_, frame) =>
    stdout
      .subarray(frame * NUMBER_BITS, (frame + 1) * NUMBER_BITS)
      .reduce((sum, level, bit) => sum + (level > 128 ? 2 ** bit : 0), 0),
  );
}

/** Returns the audio samples, aligned to the container's clock from 0 as a player would align them. */
export async function samples(path, filter = "anull", rate = 8000) {
  const { stdout } = await ffmpeg(
    "-copyts -i",
    [path],
    `-map 0:a:0 -af ${filter},aresample=async=1:first_pts=0 -ac 1 -ar ${rate} -f f32le -`,
  );
  return new Float32Array(stdout.buffer.slice(stdout.byteOffset, stdout.byteOffset + stdout.length));
}

export const peakOf = (values) => values.reduce((peak, value) => Math.max(peak, Math.abs(value)), 0);

/** Returns the time at which each beep begins. A beep that is already playing at the start is left out. */
export async function beepTimes(path) {
  const times = [];
  let lastLoud = 0;
  for (const [index, value] of (await samples(path)).entries()) {
    if (Math.abs(value) < 0.2) continue;
    if (index - lastLoud > 600) times.push(index / 8000);
    lastLoud = index;
  }
  return times;
}

export async function loudness(path) {
  const { stderr } = await ffmpeg("-v info -i", [path], "-vn -af ebur128=peak=sample:framelog=quiet -f null -");
  return { lufs: Number(/I: +(\S+) LUFS/.exec(stderr)[1]), peakDb: Number(/Peak: +(\S+) dBFS/.exec(stderr)[1]) };
}

/** One frame in RGB, as it is stored: no rotation is applied. */
export async function frameAt(path, seconds = 0) {
  const { stdout } = await ffmpeg(
    "-noautorotate -i",
    [path],
    seconds ? `-ss ${seconds}` : "",
    "-frames:v 1 -sws_flags accurate_rnd+full_chroma_int -c:v ppm -pix_fmt rgb24 -f image2pipe -",
  );
  const [header, width, height] = /^P6\s(\d+) (\d+)\s255\s/
    .exec(stdout.toString("latin1", 0, 30))
    .map((text, index) => (index ? Number(text) : text));
  const data = stdout.subarray(header.length);
  const pixel = (x, y) => [...data.subarray((y * width + x) * 3, (y * width + x) * 3 + 3)];
  /** The smallest box around the pixels that pass a test, or null. */
  function boxOf(test) {
    let box = null;
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++) {
        if (!test(pixel(x, y))) continue;
        box = {
          left: Math.min(box?.left ?? x, x),
          top: box?.top ?? y,
          right: Math.max(box?.right ?? 0, x + 1),
          bottom: y + 1,
        };
      }
    }
    return box;
  }
  /** `at` takes fractions of the width and height. */
  return { width, height, data, boxOf, at: (x, y) => pixel(Math.floor(x * width), Math.floor(y * height)) };
}

export const corners = ({ at }) => ({
  topLeft: at(0.2, 0.2),
  topRight: at(0.8, 0.2),
  bottomLeft: at(0.2, 0.8),
  bottomRight: at(0.8, 0.8),
});

/** The largest difference between any two matching levels. */
export function distance(a, b) {
  const [left, right] = [a, b].map((colours) => Object.values(colours).flat());
  return left.reduce((largest, level, index) => Math.max(largest, Math.abs(level - right[index])), 0);
}

export const subtitleText = async (path, track = 0) =>
  `${(await ffmpeg("-copyts -i", [path], `-map 0:s:${track} -f srt -`)).stdout}`
    .replace(/<\/?font[^>]*>|\r/g, "")
    .trim();
