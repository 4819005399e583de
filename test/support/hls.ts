import { expect } from "vitest";
import { fileOf } from "./clips.ts";
import { ffprobe } from "./ffmpeg.ts";
import { frameTimes, inspect } from "./inspect.ts";

// These functions read HLS as a player would, and check each playlist against RFC 8216 and against its segments.

const attributesOf = (line) =>
  Object.fromEntries(
    [...line.matchAll(/([A-Z-]+)=(?:"([^"]*)"|([^,]*))/g)].map(([, name, quoted, plain]) => [name, quoted ?? plain]),
  );
const sum = (values) => values.reduce((total, value) => total + value, 0);

async function readPlaylist(url) {
  const response = await fetch(url);
  const lines = (await response.text()).trimEnd().split("\n");
  expect([response.status, response.headers.get("content-type"), lines[0]]).toEqual([
    200,
    "application/vnd.apple.mpegurl",
    "#EXTM3U",
  ]);
  const all = (tag) => lines.filter((line) => line.split(":")[0] === `#EXT-X-${tag}`);
  const one = (tag) => {
    expect(all(tag).length, `at most one ${tag}`).toBeLessThanOrEqual(1);
    return all(tag)[0]?.split(/:(.*)/)[1];
  };
  // Section 7: EXT-X-MAP needs version 6, and byte ranges 4.
  expect(Number(one("VERSION"))).toBeGreaterThanOrEqual(all("MAP").length > 0 ? 6 : 4);
  return { lines, all, one };
}

async function bytesAt(url, range) {
  const [length, offset] = range?.split("@").map(Number) ?? [];
  const response = await fetch(url, { headers: range ? { range: `bytes=${offset}-${offset + length - 1}` } : {} });
  const bytes = Buffer.from(await response.arrayBuffer());
  expect([response.status, bytes.length]).toEqual(range ? [206, length] : [200, bytes.length]);
  return bytes;
}

export async function readMedia(url) {
  const { lines, all, one } = await readPlaylist(url);
  const target = Number(one("TARGETDURATION"));
  const map = one("MAP") && attributesOf(one("MAP"));
  const init = map ? await bytesAt(new URL(map.URI, url), map.BYTERANGE) : Buffer.alloc(0);
  const segments = [];
  for (const [, seconds, range, name] of `${lines.join("\n")}\n`.matchAll(
    /^#EXTINF:([\d.]+),\n(?:#EXT-X-BYTERANGE:(\S+)\n)?([^#\n]+)\n/gm,
  )) {
    expect(Math.round(seconds), "section 4.3.3.1").toBeLessThanOrEqual(target);
    segments.push({ name, seconds: Number(seconds), bytes: await bytesAt(new URL(name, url), range) });
  }
  expect([Number.isInteger(target), segments.length, all("STREAM-INF")]).toEqual([
    true,
    lines.filter((line) => line.startsWith("#EXTINF")).length,
    [],
  ]);
  const rateOf = (run) => (sum(run.map(({ bytes }) => bytes.length)) * 8) / sum(run.map(({ seconds }) => seconds));
  const runs = segments.flatMap((_, first) =>
    segments.slice(first).map((_, more) => segments.slice(first, first + more + 1)),
  );
  const counted = runs.filter((run) => Math.abs(sum(run.map(({ seconds }) => seconds)) - target) <= target / 2);
  const fileWith = (parts) =>
    fileOf(segments[0].name.endsWith(".ts") ? "ts" : "mp4", Buffer.concat([init, ...parts.map(({ bytes }) => bytes)]));
  return {
    lines,
    target,
    segments,
    fileWith,
    type: one("PLAYLIST-TYPE"),
    isEnded: all("ENDLIST").length === 1,
    seconds: sum(segments.map(({ seconds }) => seconds)),
    average: rateOf(segments),
    peak: Math.max(rateOf(segments), ...counted.map(rateOf)),
  };
}

export async function readMaster(url) {
  const { lines, all } = await readPlaylist(url);
  expect(
    lines.filter((line) => /^#EXTINF|TARGETDURATION/.test(line)),
    "section 4.3.4",
  ).toEqual([]);
  const hasCaptions = all("MEDIA").some((line) => attributesOf(line).TYPE === "CLOSED-CAPTIONS");
  for (const line of all("STREAM-INF"))
    expect(attributesOf(line)["CLOSED-CAPTIONS"] === "NONE", "section 4.3.4.2").toBe(!hasCaptions);
  const located = (line, uri) => ({ ...attributesOf(line), url: new URL(uri ?? attributesOf(line).URI ?? "", url) });
  return {
    variants: lines.flatMap((line, at) => (line.startsWith("#EXT-X-STREAM-INF") ? [located(line, lines[at + 1])] : [])),
    media: all("MEDIA").map((line) => located(line)),
    iframes: all("I-FRAME-STREAM-INF").map((line) => located(line)),
  };
}

/** H.264's level 1b is declared as level 1.1. */
const LEVEL_1B = 9;

function codecPattern({ codec_name, profile, level, pix_fmt }) {
  if (codec_name === "aac") return profile === "LC" ? "mp4a\\.40\\.2" : "other";
  const isTenBit = pix_fmt === "yuv420p10le";
  if (codec_name === "av1" && isTenBit)
    return `av01\\.0\\.${`${level}`.padStart(2, "0")}M\\.10\\.0\\.11\\d\\.09\\.1[68]\\.09\\.0`;
  if (codec_name === "hevc" && isTenBit) return `hvc1\\.2\\.4\\.L${level}\\.\\w+`;
  if (codec_name === "hevc") return `hvc1\\.1\\.6\\.L${level}\\.\\w+`;
  if (codec_name === "av1") return `av01\\.0\\.${`${level}`.padStart(2, "0")}M\\.08(\\.0\\.11\\d(\\.0[16]){3}\\.0)?`;
  return `avc1\\.${{ High: "64", Main: "4d", "Constrained Baseline": "42" }[profile]}\\w\\w${(level === LEVEL_1B ? 11 : level).toString(16).padStart(2, "0")}`;
}

/** Checks a finished package, and returns its renditions, each with its segments joined into one file. */
export async function checkHls(url) {
  const master = await readMaster(url);
  const audioUrl = master.media.find(({ TYPE }) => TYPE === "AUDIO")?.url;
  const open = async (playlist) => {
    const media = await readMedia(playlist);
    const path = await media.fileWith(media.segments);
    expect([media.type, media.isEnded]).toEqual(["VOD", true]);
    return { ...media, path, ...(await inspect(path)), seconds: media.seconds };
  };
  const audio = audioUrl && (await open(audioUrl));
  const renditions = [];
  for (const variant of master.variants) {
    const main = await open(variant.url);
    const parts = [main, audio].filter(Boolean);
    for (const [group, type] of [
      ["AUDIO", "AUDIO"],
      ["SUBTITLES", "SUBTITLES"],
    ]) {
      expect(
        [...new Set(master.media.filter(({ TYPE }) => TYPE === type).map((media) => media["GROUP-ID"]))],
        "section 4.3.4.2",
      ).toEqual(variant[group] ? [variant[group]] : []);
    }
    expect(variant.BANDWIDTH / sum(parts.map((part) => part.peak))).toBeCloseTo(1, 3);
    expect(variant["AVERAGE-BANDWIDTH"] / sum(parts.map((part) => part.average))).toBeCloseTo(1, 3);
    expect(variant.CODECS).toMatch(new RegExp(`^${parts.flatMap((part) => part.streams.map(codecPattern)).join()}$`));
    expect([variant.RESOLUTION, main.target]).toEqual([main.size, (audio || main).target]);
    if (audio) expect(Math.abs(audio.seconds - main.seconds)).toBeLessThan(0.1);

    // Each segment starts with a keyframe, decodes on its own, and lasts as long as its EXTINF tag says.
    const starts = [];
    for (const segment of main.video ? main.segments : []) {
      const alone = await main.fileWith([segment]);
      const [times, { packets }] = await Promise.all([frameTimes(alone), ffprobe(alone, "-show_entries packet=flags")]);
      expect([packets[0].flags[0], times.length]).toEqual(["K", Math.round(segment.seconds * variant["FRAME-RATE"])]);
      starts.push(times[0]);
    }
    expect(starts, "keyframes align across renditions").toEqual(renditions[0]?.starts ?? starts);
    renditions.push({ ...main, starts });
  }
  return { ...master, renditions, audio };
}
