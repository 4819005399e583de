import { once } from "node:events";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { createServer } from "node:http";
import { generate } from "../support/ffmpeg.ts";
import { launch } from "../support/service.ts";
import { atLeastRate, complete, median, megabytes, ROUNDS, secondsOf } from "./measure.ts";

// These benchmarks time the same work on local storage and under the Cloudflare profile, with the default timeouts.

const PACKAGE = { type: "package" };

/**
 * `prepare` returns the `work` to time on a service, and a `tidy` step to run afterwards. The two services alternate.
 * `judge` is given the times under the profile and without it, and returns the row's target and whether it is met.
 */
async function withAndWithout(what, judge, flags, prepare) {
  await using started = new AsyncDisposableStack();
  const sides = [];
  for (const profile of ["local", "cloudflare"]) {
    const kerf = started.adopt(await launch({ profile, flags }), (service) => service.stop());
    sides.push({ ...(await prepare(kerf)), times: [] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { work, tidy, times } of sides) {
      times.push(await secondsOf(work));
      await tidy?.();
    }
  }
  const [without, under] = sides.map(({ times }) => median(times));
  return {
    what: `${what}, under the Cloudflare profile`,
    result: `${(under / without).toFixed(2)}× the time`,
    ...judge(under, without),
    detail: `${under.toFixed(1)} s, against ${without.toFixed(1)} s without it`,
  };
}

/** A small frame size is the hard case: the less time FFmpeg needs, the larger the share that storage takes. */
export async function* slowPackage({ footage: { looped } }) {
  const clip = await generate("mp4", "-i", [await looped(7)], "-t 300 -vf scale=640:360 -preset veryfast -c:a copy");
  const judge = (under, without) => ({ target: "1.3× or less", met: under / without <= 1.3 });
  for (const encoders of [1, 2]) {
    const what = `Packaging 5 minutes of 360p on ${encoders === 1 ? "one encoder" : "two encoders"}`;
    yield await withAndWithout(what, judge, ["--encoders", `${encoders}`], async (kerf) => {
      const file = await kerf.upload(clip);
      return { work: () => complete(kerf, file, PACKAGE) };
    });
  }
}

/**
 * The file comes from a server on loopback, so the download costs almost nothing. Under the profile, the speed is
 * limited by the bytes that a Worker's memory lets an import keep in flight.
 */
export async function* slowImport({ footage: { looped, clip } }) {
  const path = await looped(Math.ceil(500e6 / (await stat(clip)).size));
  const { size } = await stat(path);
  const origin = createServer((_request, response) =>
    createReadStream(path).pipe(response.writeHead(200, { "content-length": size, etag: '"1"' })),
  );
  await once(origin.listen(0, "127.0.0.1"), "listening");
  const judge = (under) => atLeastRate(35, size, under);
  try {
    yield await withAndWithout(`Importing ${megabytes(size)} from a URL`, judge, [], (kerf) => ({
      work: () => kerf.post("/files", { url: `http://127.0.0.1:${origin.address().port}/a.mp4` }),
      // Otherwise the file's probe would compete for the cores with the next measurement.
      tidy: async () => kerf.delete(`/files/${(await kerf.get("/files")).data[0].id}`),
    }));
  } finally {
    origin.close();
  }
}

/**
 * Tests a very large number of segments, in one run. The video is generated, at 2 frames a second, so this is not the
 * time for real footage. FFmpeg's AAC encoder limits the speed.
 */
export async function* longPackage() {
  const kerf = await launch({ profile: "cloudflare" });
  async function packageOf(hours) {
    const video = "-f lavfi -i testsrc2=size=64x36:rate=2:duration=600";
    const audio = "-f lavfi -i sine=duration=600:sample_rate=8000";
    const short = await generate("mkv", video, audio, "-preset ultrafast -g 8 -c:a flac");
    const file = await kerf.upload(await generate("mkv", `-stream_loop ${hours * 6 - 1} -i`, [short], "-c copy"));
    await kerf.takeCounts();
    const job = await complete(kerf, file, PACKAGE);
    return { ...(await kerf.takeCounts()), seconds: job.duration_seconds, attempts: job.tasks[0].attempts };
  }
  try {
    const [short, long] = [await packageOf(1), await packageOf(12)];
    yield {
      what: "Packaging 12 hours of 64×36 video with audio, under the Cloudflare profile",
      result: `${long.seconds.toFixed(0)} s, in ${long.attempts} attempt`,
      target: "one attempt, with the default timeouts",
      met: long.attempts === 1,
      detail: `${long.R2.toLocaleString("en")} calls to R2, and at most ${long.mostWritesAtOnce} writes at once`,
    };
    const [bytes, requests] = ["messageBytes", "encoderRequests"].map((name) => long[name] / short[name]);
    yield {
      what: "What its encoder sends the Worker besides the media, against 1 hour's",
      result: `${bytes.toFixed(1)}× the bytes, ${requests.toFixed(1)}× the requests`,
      target: "12× give or take, so 15× or less",
      met: bytes <= 15 && requests <= 15,
      detail: `${megabytes(long.messageBytes)} against ${megabytes(short.messageBytes)}; ${long.encoderRequests.toLocaleString("en")} requests against ${short.encoderRequests.toLocaleString("en")}`,
    };
  } finally {
    await kerf.stop();
  }
}
