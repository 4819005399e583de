import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { generate } from "../support/ffmpeg.ts";
import { inspect } from "../support/inspect.ts";

const SCENES = 6;
const SCENE_SECONDS = 8;
export const SCENE_FRAMES = Array(SCENES).fill(SCENE_SECONDS * 30);
const PREFERRED = ["dog", "cups", "blocks", "coffee", "juggle", "screencast"];
const GENERATED = [
  "testsrc2",
  "mandelbrot",
  "gradients=speed=0.1",
  "testsrc",
  "zoneplate=kx2=128:ky2=128:kt=3",
  "smptehdbars",
];

async function realScenes(folder) {
  const rank = (name) => PREFERRED.findIndex((word) => name.includes(word)) + 1 || 99;
  const names = readdirSync(folder).filter((name) => /\.(mp4|mov|mkv|webm)$/i.test(name));
  const paths = names.sort((a, b) => rank(a) - rank(b)).map((name) => join(folder, name));
  const videos = [];
  for (const path of paths) if (videos.length < SCENES && (await inspect(path)).video) videos.push(path);
  return Array.from({ length: SCENES }, (_, index) => ["-stream_loop", "-1", "-i", videos[index % videos.length]]);
}

/**
 * Makes 48 s of 720p30 in six scenes, at x264 CRF 14 with a keyframe every 2 s, and a long file of that clip 13 times.
 */
export async function makeFootage() {
  const folder = process.env.KERF_SAMPLES;
  const isReal = Boolean(folder) && existsSync(folder);
  const generated = GENERATED.map((source) => [
    "-f",
    "lavfi",
    "-i",
    `${source}${source.includes("=") ? ":" : "="}size=1280x720:rate=30,noise=alls=4:allf=t`,
  ]);
  const inputs = isReal ? await realScenes(folder) : generated;
  const scenes = inputs.map(
    (_, index) =>
      `[${index}:v]scale=1280:720,setsar=1,fps=30,format=yuv420p,trim=end_frame=${SCENE_SECONDS * 30},setpts=N/30/TB[v${index}]`,
  );
  const graph = `${scenes.join(";")};${inputs.map((_, index) => `[v${index}]`).join("")}concat=n=${SCENES},fps=30[v]`;
  const audio = `-f lavfi -i anoisesrc=color=pink:amplitude=0.2:seed=1:duration=${SCENES * SCENE_SECONDS}`;
  const encoding = `-map [v] -map ${SCENES}:a -c:v libx264 -crf 14 -g 60 -keyint_min 60 -sc_threshold 0 -c:a aac -ac 2 -b:a 128k`;
  const clip = await generate("mp4", ...inputs, audio, "-filter_complex", [graph], encoding);
  const looped = (times) => generate("mp4", `-stream_loop ${times - 1} -i`, [clip], "-c copy");
  const logo = await generate("png", "-f lavfi -i testsrc2=size=160x90 -frames:v 1");
  return { kind: isReal ? "real footage" : "generated footage", clip, long: await looped(13), looped, logo };
}
