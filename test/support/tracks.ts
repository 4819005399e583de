import { readFile } from "node:fs/promises";
import { FAST_H264, fileOf } from "./clips.ts";
import { ffmpeg, ffprobe, generate } from "./ffmpeg.ts";
import { readMaster, readMedia } from "./hls.ts";

// Makes files with many tracks, and reads tracks back with FFmpeg alone.

export const ENCODE = { type: "transcode", format: "mp4", codec: "h264", speed: "ultrafast" };
export const HLS = { type: "package", speed: "ultrafast" };
export const stillAt = (timestamp) => ({ type: "thumbnail", timestamp, format: "png" });

export const grey = (seconds, size = "128x72", rate = 25) =>
  `-f lavfi -i color=gray:${size}:rate=${rate}:duration=${seconds}`;

/** A quiet tone, which is loud for a tenth of a second from `beepAt`. */
export const beeping = (seconds, hertz, beepAt = 99, rate = 48000) =>
  `-f lavfi -i aevalsrc='if(between(t,${beepAt},${beepAt + 0.1}),0.8,0.1)*sin(2*PI*${hertz}*t)':sample_rate=${rate}:duration=${seconds}`;

export const remux = (path, extension, after = "", before = "") =>
  generate(extension, before, "-i", [path], "-map 0 -c copy", after);

export const joinBytes = async (extension, paths) =>
  fileOf(extension, Buffer.concat(await Promise.all(paths.map((path) => readFile(path)))));

const clock = (seconds) => new Date(Math.round(seconds * 1000)).toISOString().slice(11, 23);

/** Each cue is [start, end, text]. */
export const srtFile = (cues) =>
  fileOf(
    "srt",
    cues
      .map(
        ([start, end, text], at) =>
          `${at + 1}\n${`${clock(start)} --> ${clock(end)}`.replaceAll(".", ",")}\n${text}\n\n`,
      )
      .join(""),
  );

export const vttFile = (cues) =>
  fileOf(
    "vtt",
    `WEBVTT\n\n${cues.map(([start, end, text]) => `${clock(start)} --> ${clock(end)}\n${text}\n\n`).join("")}`,
  );

export function assFile(cues) {
  const time = (seconds) => clock(seconds).slice(1, -1);
  const events = cues.map(
    ([start, end, text]) => `Dialogue: 0,${time(start)},${time(end)},Default,,0,0,0,,${text}\r\n`,
  );
  const styles = "[V4+ Styles]\r\nFormat: Name, Fontname, Fontsize\r\nStyle: Default,Arial,16\r\n";
  const format = "Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text\r\n";
  return fileOf(
    "ass",
    `\ufeff[Script Info]\r\nScriptType: v4.00+\r\n\r\n${styles}\r\n[Events]\r\n${format}${events.join("")}`,
  );
}

/**
 * Makes grey video with the given tracks. An audio track has `hertz`, and perhaps `beepAt` and `codec`. A subtitle
 * track has `cues` or a `path`. Both may have `language`, `title` and `flag`. Each chapter is [start, end, title].
 */
export async function withTracks({
  extension = "mkv",
  seconds = 4,
  size,
  audio = [],
  subtitles = [],
  chapters = [],
  options = "",
}) {
  const texts = await Promise.all(subtitles.map(({ cues, path }) => path ?? srtFile(cues)));
  const sections = chapters.map(
    ([start, end, title]) =>
      `[CHAPTER]\nTIMEBASE=1/1000\nSTART=${start * 1000}\nEND=${end * 1000}\ntitle=${title.replace(/[=;#\\]/g, "\\$&")}\n`,
  );
  const count = 1 + audio.length + texts.length;
  const tagsOf = (type, tracks) =>
    tracks.flatMap(({ language, title, flag }, at) => [
      ...(language ? [`-metadata:s:${type}:${at}`, `language=${language}`] : []),
      ...(title
        ? [
            `-metadata:s:${type}:${at}`,
            `${extension === "mp4" || extension === "mov" ? "handler_name" : "title"}=${title}`,
          ]
        : []),
      ...(flag ? [`-disposition:${type}:${at}`, flag] : []),
    ]);
  const subtitleCodec = { mkv: "copy", webm: "webvtt" }[extension] ?? "mov_text";
  return generate(
    extension,
    grey(seconds, size),
    ...audio.map(({ hertz, beepAt }) => beeping(seconds, hertz, beepAt)),
    texts.flatMap((path) => ["-i", path]),
    ["-i", await fileOf("txt", `;FFMETADATA1\n${sections.join("")}`)],
    Array.from({ length: count }, (_, input) => ["-map", `${input}`]).flat(),
    extension === "webm" ? "-c:v libvpx -deadline realtime" : `${FAST_H264} -g 25`,
    audio.flatMap(({ codec = extension === "webm" ? "libopus" : "aac" }, at) => [`-c:a:${at}`, codec]),
    `-c:s ${subtitleCodec} -map_chapters ${count}`,
    [...tagsOf("a", audio), ...tagsOf("s", subtitles)],
    options,
  );
}

const RATE = 8000;

/** Measures one channel of a track. Its times count decoded samples, and ignore timestamps. */
export async function listen(path, track = 0, channel = 0) {
  const { stdout } = await ffmpeg("-i", [path], `-map 0:a:${track} -af pan=mono|c0=c${channel} -ar ${RATE} -f f32le -`);
  const values = new Float32Array(stdout.buffer.slice(stdout.byteOffset, stdout.byteOffset + stdout.length));
  const peak = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  /** The amplitude at one frequency, in windows of a twentieth of a second. Their median is returned. */
  function levelAt(hertz, from = 0, to = Infinity) {
    const levels = [];
    for (let start = Math.round(from * RATE); start + 400 <= Math.min(values.length, to * RATE); start += 400) {
      const sum = (wave) =>
        values
          .subarray(start, start + 400)
          .reduce((total, value, at) => total + value * wave((2 * Math.PI * hertz * at) / RATE), 0);
      levels.push(Math.hypot(sum(Math.sin), sum(Math.cos)) / 200);
    }
    return levels.sort((a, b) => a - b)[levels.length >> 1];
  }
  return {
    seconds: values.length / RATE,
    beepAt: values.findIndex((value) => Math.abs(value) > peak * 0.6) / RATE,
    levelAt,
    /** Which of these frequencies can be heard. */
    tones: (candidates, from, to) => candidates.filter((hertz) => levelAt(hertz, from, to) > 0.02),
  };
}

/** The tracks of one type, each with its language, its title and the flags that are set, other than `default`. */
export async function tracksOf(path, type) {
  const { streams, format } = await ffprobe(path, `-select_streams ${type} -show_streams -show_format`);
  // WAV has tags only for the file.
  return streams.map(({ tags = format.tags ?? {}, disposition }) => ({
    language: tags.language === "und" ? undefined : tags.language,
    title: tags.title ?? (/Handler$/.test(tags.handler_name) ? undefined : tags.handler_name),
    flags: ["forced", "hearing_impaired", "visual_impaired", "comment"].filter((flag) => disposition[flag]),
  }));
}

const tenths = (seconds) => Math.round(seconds * 10) / 10;
const secondsOf = (text) =>
  text
    .replace(",", ".")
    .split(":")
    .reduce((total, part) => total * 60 + Number(part), 0);

export async function chaptersOf(path) {
  const { chapters } = await ffprobe(path, "-show_chapters");
  return chapters.map(({ start_time, end_time, tags }) => [tenths(start_time), tenths(end_time), tags?.title ?? ""]);
}

/** What a viewer reads in a subtitle track, as FFmpeg's decoders give it: [start, end, text] for each cue. */
export async function cuesOf(path, track = 0) {
  const { stdout } = await ffmpeg("-copyts -i", [path], `-map 0:s:${track} -c:s text -f srt -`);
  const blocks = [...`${stdout}`.replaceAll("\r", "").matchAll(/^([\d:,]+) --> ([\d:,]+)\n([\s\S]*?)\n\n/gm)];
  return blocks.map(([, start, end, text]) => [tenths(secondsOf(start)), tenths(secondsOf(end)), text]);
}

/** Downloads each rendition of a finished HLS package into a file. */
export async function downloadHls({ outputs: [{ download_url }] }) {
  const master = await readMaster(download_url);
  async function withFile(rendition) {
    const media = await readMedia(rendition.url);
    const isText = rendition.TYPE === "SUBTITLES";
    return {
      ...rendition,
      path: await (isText ? fileOf("vtt", media.segments[0].bytes) : media.fileWith(media.segments)),
    };
  }
  const ofType = (type) => Promise.all(master.media.filter(({ TYPE }) => TYPE === type).map(withFile));
  return {
    ...master,
    video: await withFile(master.variants[0]),
    audio: await ofType("AUDIO"),
    subtitles: await ofType("SUBTITLES"),
  };
}
