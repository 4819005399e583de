import { once } from "node:events";
import { open } from "node:fs/promises";
import { type IncomingMessage, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { z } from "zod";
import { sumOf } from "../contract/numbers.ts";
import { type LeadAnswer, type LeadMessage, leadAnswerSchema } from "../contract/pieces.ts";
import {
  type Attempt,
  attemptPath,
  OUTPUT_PART_BYTES,
  type Playable,
  type Progress,
  type Report,
  type StoredPart,
  storedPartSchema,
} from "../contract/protocol.ts";
import { type ByteRange, rangeHeader } from "../contract/range.ts";
import { Interrupted } from "./process.ts";

/** The Worker no longer wants this attempt: it was cancelled, timed out or given to another encoder. */
export class Fenced extends Error {}

const RETRY_DELAYS_MS = [100, 500, 1000, 2000, 4000];
/** A finished encode is worth waiting out a Worker deploy for. */
const PATIENT_RETRY_DELAYS_MS = [...RETRY_DELAYS_MS, ...Array<number>(10).fill(5000)];
const REQUEST_TIMEOUT_MS = 120_000;
const PARTS_AT_ONCE = 3;

/** An attempt's own results, or pieces that are kept for its job. */
type Area = "outputs" | "pieces";
type Call = { method?: string; headers?: Record<string, string>; body?: Buffer | string };

/** Not fetch, which on a long read takes twice the memory and CPU. */
async function exchange(url: string, { body, ...options }: Call, signal: AbortSignal) {
  // An error after the response has begun is also thrown by reading it.
  const [response] = (await once(
    request(url, { ...options, signal })
      .on("error", () => {})
      .end(body),
    "response",
  )) as [IncomingMessage];
  const chunks: Buffer[] = [];
  for await (const chunk of response) chunks.push(chunk);
  return { status: response.statusCode ?? 0, chunks };
}

export type Gateway = ReturnType<typeof connectGateway>;

/** The encoder's whole view of the outside: the objects of one attempt, through the Worker. */
export function connectGateway(workerUrl: string, attempt: Attempt, workSignal: AbortSignal, onExchange: () => void) {
  async function call(
    path: string,
    options: Call,
    retryDelaysMs = RETRY_DELAYS_MS,
    signal = workSignal,
  ): Promise<Buffer[]> {
    for (let tries = 0; ; tries++) {
      try {
        const deadline = AbortSignal.any([signal, AbortSignal.timeout(REQUEST_TIMEOUT_MS)]);
        const { status, chunks } = await exchange(`${workerUrl}${attemptPath(attempt)}${path}`, options, deadline);
        if (status < 300) return chunks;
        if (status === 410) throw new Fenced();
        throw new Error(`the Worker answered ${status}: ${Buffer.concat(chunks).toString().slice(0, 300)}`);
      } catch (error) {
        if (error instanceof Fenced) throw error;
        signal.throwIfAborted();
        const delayMs = retryDelaysMs[tries];
        if (delayMs === undefined) throw new Interrupted("the encoder could not reach storage", { cause: error });
        await sleep(delayMs);
      }
    }
  }

  const post = (value: unknown): Call => ({ method: "POST", body: JSON.stringify(value) });
  const json = (chunks: Buffer[]): unknown => JSON.parse(Buffer.concat(chunks).toString());

  async function startUpload(folder: string, name: string, area: Area = "outputs") {
    const target = `/${area}/${folder}/${name}`;
    const { uploadId } = z.object({ uploadId: z.string() }).parse(json(await call(`${target}/start`, post({}))));
    const query = new URLSearchParams({ uploadId });
    return {
      send: async (number: number, body: Buffer) =>
        storedPartSchema.parse(json(await call(`${target}/parts/${number}?${query}`, { method: "PUT", body }))),
      complete: (parts: StoredPart[]) => call(`${target}/complete?${query}`, post(parts)),
    };
  }

  async function upload(path: string, folder: string, name: string, area: Area = "outputs"): Promise<void> {
    await using file = await open(path);
    const { size } = await file.stat();
    const readPart = async (index: number) => {
      const position = index * OUTPUT_PART_BYTES;
      const body = Buffer.allocUnsafe(Math.min(OUTPUT_PART_BYTES, size - position));
      const { bytesRead } = await file.read(body, 0, body.length, position);
      if (bytesRead !== body.length) throw new Interrupted("the encoder's disk gave a short read");
      return body;
    };
    if (size <= OUTPUT_PART_BYTES)
      return void (await call(`/${area}/${folder}/${name}`, { method: "PUT", body: await readPart(0) }));
    const { send, complete } = await startUpload(folder, name, area);
    const indexes = Array.from({ length: Math.ceil(size / OUTPUT_PART_BYTES) }, (_, index) => index);
    await complete(await pLimit(PARTS_AT_ONCE).map(indexes, async (index) => send(index + 1, await readPart(index))));
  }

  return {
    upload,
    startUpload,
    /** The bytes stay in the chunks they came in: joining them would be a third of the cost of a read. */
    async read(path: string, range: ByteRange): Promise<Buffer[]> {
      const chunks = await call(`/${path}`, { headers: { range: rangeHeader(range) } });
      if (sumOf(chunks, (chunk) => chunk.length) !== range.length) throw new Interrupted("storage gave a short read");
      return chunks;
    },
    async exchange(message: LeadMessage): Promise<LeadAnswer> {
      const answer = await call("/split", post(message), PATIENT_RETRY_DELAYS_MS);
      onExchange();
      return leadAnswerSchema.parse(json(answer));
    },
    announce: (playable: Playable) => call("/playable", post(playable)),
    progress: (progress: Progress) => call("/progress", post(progress), []),
    // A signal of its own: the report of an interrupted attempt goes out after the work was aborted.
    report: (report: Report) => call("/report", post(report), PATIENT_RETRY_DELAYS_MS, new AbortController().signal),
  };
}
