import { writeFileSync } from "node:fs";
import { ffmpeg, generate, scratch } from "../support/ffmpeg.ts";
import { compare, complete, megabytes } from "./measure.ts";

const X264 = "-c:v libx264 -crf 23 -preset medium";

export function speedUp(what, target, { kerfSeconds, otherSeconds, detail }) {
  const ratio = otherSeconds / kerfSeconds;
  return {
    what,
    result: `${ratio.toFixed(ratio < 2 ? 2 : 1)}× faster`,
    target: `${target}× or more`,
    met: ratio >= target,
    detail,
  };
}

/** Runs FFmpeg on the local file with Kerf's own arguments, except those for reading over HTTP. */
function bareArguments({ args }, path) {
  const FOR_HTTP = ["-protocol_whitelist", "-recv_buffer_size", "-tcp_mss", "-short_seek_size"];
  const kept = args.filter((arg, at) => !FOR_HTTP.includes(arg) && !FOR_HTTP.includes(args[at - 1]));
  // The job's own metadata file has been deleted, so this one gives the clip's two streams no tags.
  const metadata = scratch(".ffmetadata");
  writeFileSync(metadata, ";FFMETADATA1\n[STREAM]\n[STREAM]\n");
  return kept.map((arg) => {
    if (arg.startsWith("http://")) return path;
    if (arg.endsWith(".ffmetadata")) return metadata;
    return arg.startsWith("result.") ? scratch(arg) : arg;
  });
}

/**
 * The only like-for-like comparison: both sides run the same FFmpeg arguments. Kerf cannot be faster, so a ratio near 1
 * means that its overhead is less than the variation between rounds. The overhead is a larger share of a shorter job.
 */
export async function overhead({ kerf, spy, footage }) {
  const file = await kerf.upload(footage.clip);
  const { kerfSeconds, otherSeconds, detail } = await compare(
    () => complete(kerf, file, { type: "transcode", codec: "h264", speed: "slow" }),
    () => ffmpeg(bareArguments(spy.runs().at(-1), footage.clip)),
  );
  const ratio = kerfSeconds / otherSeconds;
  const note = otherSeconds < 20 ? " (under the 20 s that the target is for)" : "";
  return [
    {
      what: "An encode, against bare FFmpeg with the same arguments",
      result: `${ratio.toFixed(3)}× the time`,
      target: "1.10× or less",
      met: ratio <= 1.1,
      detail: detail + note,
    },
  ];
}

/**
 * The baseline is four commands that each decode and encode. One command with one filter graph does as well as Kerf.
 */
export async function chain({ kerf, footage: { clip, logo } }) {
  const [file, mark] = [await kerf.upload(clip), await kerf.upload(logo)];
  const operations = [
    { type: "trim", start: 3.3, duration: 30 },
    { type: "resize", width: 854, height: 480 },
    { type: "watermark", image_file_id: mark.id },
    { type: "transcode", format: "mkv", codec: "h264" },
  ];
  async function fourEncodes() {
    const trimmed = await generate("mp4", "-ss 3.3 -i", [clip], "-t 30", X264);
    const resized = await generate("mp4", "-i", [trimmed], "-vf scale=854:480", X264);
    const marked = await generate("mp4", "-i", [resized], "-i", [logo], "-filter_complex overlay=W-w-10:H-h-10", X264);
    await generate("mkv", "-i", [marked], X264);
  }
  return [
    speedUp(
      "Trim 30 s, resize, watermark and transcode, against four encodes",
      3,
      await compare(() => complete(kerf, file, operations), fourEncodes),
    ),
  ];
}

/**
 * Kerf makes a smart cut, which the clip allows because it is H.264 with a closed GOP every 2 s. An HEVC or HDR source
 * would gain nothing. A plain `-c copy` trim is faster still, but can start only at a keyframe.
 */
export async function* trim({ kerf, footage: { clip } }) {
  const rotated = await generate("mp4", "-display_rotation -90 -i", [clip], "-c copy");
  for (const [what, source] of Object.entries({ "An exact 40 s trim": clip, "The same of a rotated file": rotated })) {
    const file = await kerf.upload(source);
    const times = await compare(
      () => complete(kerf, file, { type: "trim", start: 3.3, duration: 40 }),
      () => generate("mp4", "-ss 3.3 -i", [source], "-t 40", X264),
    );
    yield speedUp(`${what}, against re-encoding it`, 7, times);
  }
}

/** The baseline encodes H.264, as an ordinary trim of HEVC does. Encoding HEVC again would take longer still. */
export async function losslessTrim({ kerf, footage: { clip } }) {
  const hevc = await generate(
    "mp4",
    "-i",
    [clip],
    "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=60 -b:v 4M -c:a copy",
  );
  const file = await kerf.upload(hevc);
  const times = await compare(
    () => complete(kerf, file, { type: "trim", start: 3.3, duration: 40, lossless: true }),
    () => generate("mp4", "-ss 3.3 -i", [hevc], "-t 40", X264),
  );
  return [speedUp("A lossless 40 s trim of HEVC, against re-encoding it", 8, times)];
}

/** The command that guides to FFmpeg give for HDR. It tone-maps at full size, and scales afterwards. */
const USUAL_TONE_MAP =
  "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable:desat=0,zscale=t=bt709:m=bt709:r=tv,format=yuv420p";

/** Kerf scales before it tone-maps, and the baseline scales afterwards. Most of either time is the encode. */
export async function toneMap({ kerf, footage: { clip } }) {
  const toHlg = "scale=1920:1080,zscale=min=bt709:tin=bt709:pin=bt709:m=bt2020nc:t=arib-std-b67:p=bt2020:npl=203";
  const hlg = await generate(
    "mp4",
    "-ss 4 -t 8 -i",
    [clip],
    `-vf ${toHlg},format=yuv420p10le -c:v libx265 -preset ultrafast -x265-params log-level=none -b:v 8M -c:a copy`,
    "-colorspace bt2020nc -color_primaries bt2020 -color_trc arib-std-b67",
  );
  const file = await kerf.upload(hlg);
  const times = await compare(
    () => complete(kerf, file, { type: "resize", height: 720 }),
    () => generate("mp4", "-i", [hlg], `-vf ${USUAL_TONE_MAP},scale=-2:720 -c:a copy`, X264),
  );
  return [speedUp("8 s of 1080p HLG to 720p, against the usual zscale command", 1, times)];
}

/**
 * The preview's baseline decodes every frame and selects a few. A command that seeks to each clip does as well as Kerf.
 * The thumbnail's row counts the bytes of that one job, in one run: the probe has already read the whole file.
 */
export async function extracts({ kerf, footage: { long } }) {
  const file = await kerf.upload(long);
  const times = await compare(
    () => complete(kerf, file, { type: "preview" }),
    () =>
      generate(
        "webp",
        "-i",
        [long],
        "-an -vf select='lt(mod(t,145),1)',setpts=N/30/TB,fps=10,scale=-2:360 -c:v libwebp_anim -quality 50 -loop 0",
      ),
  );
  const { bytes_read: bytes } = await complete(kerf, file, { type: "thumbnail", timestamp: 500 });
  const share = bytes / file.file_size;
  return [
    speedUp("A preview of a 10-minute file, against decoding it all", 15, times),
    {
      what: "A thumbnail at 500 s of that file",
      result: `${(share * 100).toFixed(1)}% of its bytes read`,
      target: "under 5%",
      met: share < 0.05,
      detail: `${megabytes(bytes)} of ${megabytes(file.file_size)}`,
    },
  ];
}
