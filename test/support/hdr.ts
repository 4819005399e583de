import { ffmpeg, ffprobe, generate } from "./ffmpeg.ts";

export const HDR10_MASTERING = {
  ...{ red_x: 0.68, red_y: 0.32, green_x: 0.265, green_y: 0.69, blue_x: 0.15, blue_y: 0.06 },
  ...{ white_point_x: 0.3127, white_point_y: 0.329, min_luminance: 0.005, max_luminance: 1000 },
  ...{ max_content: 950, max_average: 240 },
};

/** Nearly lossless PQ video with that mastering data, whose levels are those of a lavfi source. */
export const hdr10Clip = (pattern = "testsrc2=size=320x180:rate=25,gblur=sigma=3", seconds = 1, peakNits = 1000) =>
  generate(
    "mp4",
    `-f lavfi -i ${pattern} -t ${seconds}`,
    "-vf format=yuv420p10le,setparams=range=tv:colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084",
    "-c:v libx265 -preset ultrafast -crf 1 -x265-params",
    `log-level=none:keyint=25:max-cll=950,240:master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(${peakNits * 10_000},50)`,
  );

/** The tags and the depth that make a video HDR. */
export const hdrTags = (transfer) => ({
  ...{ pix_fmt: "yuv420p10le", color_range: "tv", color_space: "bt2020nc" },
  ...{ color_primaries: "bt2020", color_transfer: transfer },
});

/** The mastering display and the light levels that the frame at this time carries, to four decimals. */
export async function masteringOf(path, seconds = 0) {
  const { frames } = await ffprobe(
    path,
    `${/\.(mp4|mov)$/.test(path) ? "-ignore_editlist 1" : ""} -select_streams v -read_intervals ${seconds}%+#1 -show_entries frame_side_data`,
  );
  const fields = (frames[0].side_data_list ?? [])
    .filter((data) => data.red_x || data.max_content)
    .flatMap(Object.entries);
  const numberOf = ([numerator, denominator = 1]) => Number((numerator / denominator).toFixed(4));
  return Object.fromEntries(
    fields
      .filter(([name]) => name !== "side_data_type")
      .map(([name, value]) => [name, numberOf(`${value}`.split("/"))]),
  );
}

/** The PSNR of all frames in 10 bits, in dB. Frames are paired by their numbers. */
export async function psnrOf(path, source) {
  const numbered = "settb=1,setpts=N,scale=out_range=tv,format=yuv420p10le";
  const graph = `[0:v:0]${numbered}[a];[1:v:0]${numbered}[b];[a][b]psnr`;
  const { stderr } = await ffmpeg("-v info -i", [path], "-i", [source], `-lavfi ${graph} -an -f null -`);
  return Number(/PSNR .* average:(\S+)/.exec(stderr)[1].replace("inf", "Infinity"));
}
