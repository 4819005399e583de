import { once } from "node:events";
import { open, readFile, stat } from "node:fs/promises";
import { type IncomingMessage, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Semaphore } from "async-mutex";
import { z } from "zod";
import { KIB } from "../contract/limits.ts";
import { sumOf } from "../contract/numbers.ts";
import { type CoordinatorMessage, type CoordinatorReply, coordinatorReplySchema } from "../contract/protocol/chunks.ts";
import {
  type Attempt,
  attemptPath,
  OUTPUT_PART_BYTES,
  type Playable,
  type Progress,
  type Report,
  type StoredPart,
  storedPartSchema,
} from "../contract/protocol/protocol.ts";
import { type ByteRange, rangeHeader } from "../contract/range.ts";
import { Interrupted } from "../ffmpeg/process.ts";

/** The Worker no longer wants this attempt: it was cancelled, timed out or given to another encoder. */
export class Fenced extends Error {}

const RETRY_DELAYS_MS = [100, 500, 1000, 2000, 4000];
/** A finished encode is worth waiting out a Worker deploy for. */
const PATIENT_RETRY_DELAYS_MS = [...RETRY_DELAYS_MS, ...Array<number>(10).fill(5000)];
const REQUEST_TIMEOUT_MS = 120_000;
/**
 * A write to R2 takes half a second or more, whatever its size, so many are sent at once. Each counts as its size in
 * these units, and as at least one: that is 128 small segments, or four whole parts.
 */
const WRITE_UNIT_BYTES = 512 * KIB;
const WRITE_UNITS_AT_ONCE = 128;

/** An attempt's own results, or chunks that are kept for its job. */
type Area = "outputs" | "chunks";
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
  const buffers: Buffer[] = [];
  for await (const buffer of response) buffers.push(buffer);
  return { status: response.statusCode ?? 0, buffers };
}

export async function readRange(path: string, { offset, length }: ByteRange): Promise<Buffer> {
  await using file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
  if (bytesRead !== length) throw new Interrupted("the encoder's disk gave a short read");
  return buffer;
}

export type Gateway = ReturnType<typeof connectGateway>;

/** The encoder's whole view of the outside: the objects of one attempt, through the Worker. */
export function connectGateway(workerUrl: string, attempt: Attempt, workSignal: AbortSignal, onHeadway: () => void) {
  async function call(
    path: string,
    options: Call,
    retryDelaysMs = RETRY_DELAYS_MS,
    signal = workSignal,
  ): Promise<Buffer[]> {
    for (let tries = 0; ; tries++) {
      try {
        const deadline = AbortSignal.any([signal, AbortSignal.timeout(REQUEST_TIMEOUT_MS)]);
        const { status, buffers } = await exchange(`${workerUrl}${attemptPath(attempt)}${path}`, options, deadline);
        if (status < 300) return buffers;
        if (status === 410) throw new Fenced();
        throw new Error(`the Worker answered ${status}: ${Buffer.concat(buffers).toString().slice(0, 300)}`);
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
  const json = (buffers: Buffer[]): unknown => JSON.parse(Buffer.concat(buffers).toString());

  const writes = new Semaphore(WRITE_UNITS_AT_ONCE);

  /** The body is read only when its turn comes, so writes that wait take no memory. */
  function put(path: string, sizeBytes: number, readBody: () => Promise<Buffer> | Buffer): Promise<Buffer[]> {
    const units = Math.max(1, Math.ceil(sizeBytes / WRITE_UNIT_BYTES));
    return writes.runExclusive(async () => call(path, { method: "PUT", body: await readBody() }), units);
  }

  async function startUpload(folder: string, name: string, area: Area = "outputs") {
    const target = `/${area}/${folder}/${name}`;
    const { uploadId } = z.object({ uploadId: z.string() }).parse(json(await call(`${target}/start`, post({}))));
    const query = new URLSearchParams({ uploadId });
    return {
      send: async (number: number, sizeBytes: number, readBody: () => Promise<Buffer> | Buffer) =>
        storedPartSchema.parse(json(await put(`${target}/parts/${number}?${query}`, sizeBytes, readBody))),
      complete: (parts: StoredPart[]) => call(`${target}/complete?${query}`, post(parts)),
    };
  }

  /** Call it for as many files as are ready. It holds the writes back itself. */
  async function upload(path: string, folder: string, name: string, area: Area = "outputs"): Promise<void> {
    const { size } = await stat(path);
    if (size <= OUTPUT_PART_BYTES) return void (await put(`/${area}/${folder}/${name}`, size, () => readFile(path)));
    const { send, complete } = await startUpload(folder, name, area);
    const parts = Array.from({ length: Math.ceil(size / OUTPUT_PART_BYTES) }, (_, index) => {
      const offset = index * OUTPUT_PART_BYTES;
      const length = Math.min(OUTPUT_PART_BYTES, size - offset);
      return send(index + 1, length, () => readRange(path, { offset, length }));
    });
    await complete(await Promise.all(parts));
  }

  return {
    upload,
    startUpload,
    /** The bytes stay in the buffers they came in: joining them would be a third of the cost of a read. */
    async read(path: string, range: ByteRange): Promise<Buffer[]> {
      const buffers = await call(`/${path}`, { headers: { range: rangeHeader(range) } });
      if (sumOf(buffers, (buffer) => buffer.length) !== range.length)
        throw new Interrupted("storage gave a short read");
      return buffers;
    },
    async exchange(message: CoordinatorMessage): Promise<CoordinatorReply> {
      const answer = await call("/split", post(message), PATIENT_RETRY_DELAYS_MS);
      onHeadway();
      return coordinatorReplySchema.parse(json(answer));
    },
    async announce(playable: Playable): Promise<void> {
      await call("/playable", post(playable), PATIENT_RETRY_DELAYS_MS);
      onHeadway();
    },
    progress: (progress: Progress) => call("/progress", post(progress), []),
    // A signal of its own: the report of an interrupted attempt goes out after the work was aborted.
    report: (report: Report) => call("/report", post(report), PATIENT_RETRY_DELAYS_MS, new AbortController().signal),
  };
}
