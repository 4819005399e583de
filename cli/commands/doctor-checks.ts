import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client, Job, Operation, StoredFile } from "../client/index.ts";
import { nullIfNotFound } from "./session.ts";

// The checks of a first deploy that a program can make. docs/deploy.md lists them.

export type Examination = {
  kerf: Client;
  url: string;
  signal: AbortSignal;
  /** Makes a clip with these FFmpeg options, uploads it and waits for its probe. It is deleted afterwards. */
  clip(seconds: number, size: string, options?: string): Promise<StoredFile>;
};

/** `run` throws the cause if the check fails. If an essential check fails, no later one could pass. */
export type Check = {
  name: string;
  isEssential?: boolean;
  isSlow?: boolean;
  run(examination: Examination): Promise<unknown>;
};

/** A Worker has 128 MB of memory, so a larger result shows that results are streamed. */
const LARGE_BYTES = 135e6;
const HLG =
  "-pix_fmt yuv420p10le -c:v libx265 -x265-params log-level=error -color_primaries bt2020 -color_trc arib-std-b67 -colorspace bt2020nc";

function need(isTrue: unknown, cause: string): asserts isTrue {
  if (!isTrue) throw new Error(cause);
}

async function runJob({ kerf, signal }: Examination, { id: file_id }: StoredFile, ...operations: Operation[]) {
  const stop = new AbortController();
  const onProgress = ({ waiting_reason }: Job) => waiting_reason && stop.abort(new Error(waiting_reason));
  const { id } = await kerf.jobs.create({ file_id, operations });
  const job = await kerf.jobs.wait(id, { signal: AbortSignal.any([signal, stop.signal]), onProgress });
  const [output] = job.outputs;
  need(job.status === "complete" && output, job.error?.message ?? `The job was ${job.status}.`);
  return { job, output, metadata: (await kerf.files.get(output.file_id)).metadata };
}

async function fetchOk(url: string | URL, signal: AbortSignal): Promise<Response> {
  const { origin, pathname } = new URL(url);
  const response = await fetch(url, { signal }).catch((error: Error) => {
    signal.throwIfAborted();
    throw new Error(`${origin} cannot be reached (${Object(error.cause).code ?? error.message}).`);
  });
  if (response.ok) return response;
  const { message = "" }: { message?: string } = Object(await response.json().catch(() => null));
  throw new Error(`/${pathname.split("/")[1]} answered ${response.status}. ${message}`.trim());
}

const urisIn = async (playlist: Response) => (await playlist.text()).split("\n").filter((line) => /^[^#]/.test(line));

async function publishOnDemand(examination: Examination) {
  const file = await examination.clip(30, "640x360");
  await runJob(examination, file, { type: "publish", on_demand: true });
  return examination.kerf.files.playback(file.id);
}

export const CHECKS: Check[] = [
  {
    name: "The service is up",
    isEssential: true,
    run: async ({ url, signal }) =>
      need((await (await fetchOk(`${url}/health`, signal)).text()).includes('"ok"'), `${url} is not a Kerf.`),
  },
  { name: "The key is accepted", isEssential: true, run: ({ kerf }) => kerf.usage() },
  { name: "An encoder starts and can reach the Worker", isEssential: true, run: ({ clip }) => clip(1, "320x180") },
  {
    name: "A trim is a smart cut",
    async run(examination) {
      const { output } = await runJob(examination, await examination.clip(6, "320x180"), {
        type: "trim",
        start: 0.5,
        end: 5.5,
      });
      need(output.method === "smart_cut", `The trim's method was ${output.method}.`);
    },
  },
  {
    name: "HDR is tone-mapped",
    async run(examination) {
      const file = await examination.clip(1, "320x180", HLG);
      need(file.metadata?.hdr, "The probe did not find that the clip is HDR.");
      const { metadata } = await runJob(examination, file, { type: "transcode", codec: "h264" });
      need(metadata?.hdr === null, "The result is still HDR.");
    },
  },
  {
    name: "A quality target completes",
    run: async (examination) =>
      runJob(examination, await examination.clip(2, "320x180", "-crf 12"), {
        type: "compress",
        codec: "h264",
        target_vmaf: 90,
      }),
  },
  {
    name: "A result above 128 MB is stored, and downloads whole",
    async run(examination) {
      // A long tone is small to upload as FLAC, and large and quick to make as WAV.
      const file = await examination.clip(750, "32x32", "-r 1 -c:a flac -ac 2 -ar 48000");
      const { output, metadata } = await runJob(examination, file, { type: "extract_audio", format: "wav" });
      need(output.file_size > LARGE_BYTES, `The result has only ${output.file_size} bytes.`);
      const digest = createHash("sha256");
      for await (const bytes of await examination.kerf.download(output, { signal: examination.signal }))
        digest.update(bytes);
      need(digest.digest("hex") === metadata?.sha256, "The download differs from what the encoder made.");
    },
  },
  {
    name: "The console loads",
    run: ({ url, signal }) =>
      Promise.all(["", "assets/console.js"].map(async (path) => (await fetchOk(`${url}/${path}`, signal)).text())),
  },
  {
    name: "A published video plays, and its segments and stills are made on request",
    async run(examination) {
      const { signal } = examination;
      const { embed_url, hls_url, media_url } = await publishOnDemand(examination);
      const playlist = new URL((await urisIn(await fetchOk(hls_url, signal)))[0] ?? "", hls_url);
      const lastSegment = new URL((await urisIn(await fetchOk(playlist, signal))).at(-1) ?? "", playlist);
      for (const [url, mark] of [
        [embed_url, "<video"],
        [lastSegment, "moof"],
        [`${media_url}/thumbnail.png`, "PNG"],
      ] as const)
        need(
          (await (await fetchOk(url, signal)).text()).includes(mark),
          `${new URL(url).pathname.split("/").at(-1)} has the wrong content.`,
        );
    },
  },
  {
    name: "A long encode is split, and needs one attempt",
    isSlow: true,
    async run(examination) {
      const file = await examination.clip(30, "1280x720");
      const long = await runJob(examination, file, { type: "merge", file_ids: Array(9).fill(file.id) });
      const { job } = await runJob(examination, await examination.kerf.files.get(long.output.file_id), {
        type: "compress",
        codec: "h264",
      });
      need(
        job.tasks.every(({ attempts }) => attempts === 1),
        "An encoder was lost, and the job had to start again.",
      );
      need(
        (job.pieces ?? 1) > 1 || (await examination.kerf.stats()).encoders.total === 1,
        "The job ran on one encoder.",
      );
    },
  },
  {
    name: "The sweep runs",
    isSlow: true,
    async run({ kerf, clip, signal }) {
      const { id } = await clip(1, "320x180");
      await kerf.files.update(id, { expires_in: 1 });
      for (
        const deadlineMs = Date.now() + 150_000;
        await kerf.files.get(id).catch(nullIfNotFound);
        await sleep(3000, null, { signal })
      )
        need(Date.now() < deadlineMs, "An expired file was not deleted, so the cron trigger is not firing.");
    },
  },
];
