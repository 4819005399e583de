import { globSync } from "node:fs";

/**
 * The quick suite, which `npm test` runs. It must finish within five minutes on two cores, and need nothing but the npm
 * dependencies. Every other test file is in the slow suite, which `npm run test:slow` runs.
 */
const QUICK = [
  "test/unit/**/*.test.ts",
  "test/worker/**/*.test.ts",
  "test/compat/*.test.ts",
  // These run the whole service with real FFmpeg, on the paths that users take most.
  "test/e2e/client.test.ts",
  "test/e2e/cuts.test.ts",
  "test/e2e/encode.test.ts",
  "test/e2e/flow.test.ts",
  "test/e2e/hls.test.ts",
];

/** These would be in the quick suite by their folder, but take most of a minute each. */
const NOT_QUICK = ["test/worker/{edge,publishing-model,slow-writes}.test.ts"];

/** The tests whose results depend on the version of FFmpeg, which `npm run test:ffmpeg` runs. */
const MEDIA = [
  "test/e2e/{audio,cuts,encode,extracts,hls,manual,merge,package,quality,split,validate,video}.test.ts",
  "test/e2e/{as-asked,av1-targets,changing-sources,half-rate,hdr,just-in-time,large-files,lossless-trims,media-origins,media-urls,mp4-index,ordinary-files,previews,random-timelines,random-trims,samples,speech,text,timelines}.test.ts",
  "test/e2e/tracks/*.test.ts",
];

/** Lists the test files of the suite named "quick", "slow", "media", "rest" or "all". "rest" is slow without media. */
export function filesOfSuite(suite: string): string[] {
  const stale = [...QUICK, ...NOT_QUICK, ...MEDIA].find((pattern) => globSync(pattern).length === 0);
  if (stale) throw new Error(`test/suites.ts lists ${stale}, which matches no file.`);
  const all = globSync("test/**/*.test.ts");
  const quick = globSync(QUICK, { exclude: NOT_QUICK });
  if (suite === "all") return all;
  if (suite === "quick") return quick;
  if (suite === "media") return globSync(MEDIA);
  if (suite === "slow") return all.filter((file) => !quick.includes(file));
  if (suite === "rest") return all.filter((file) => ![...quick, ...globSync(MEDIA)].includes(file));
  throw new Error(`KERF_TEST_SUITE must be quick, slow, media, rest or all, not "${suite}".`);
}
