import { once } from "node:events";
import { stat } from "node:fs/promises";
import { type IncomingMessage, request } from "node:http";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { Semaphore } from "async-mutex";
import { z } from "zod";
import { failureSchema, KerfError } from "../contract/errors.ts";
import { KIB } from "../contract/limits.ts";
import { sumOf } from "../contract/numbers.ts";
import { type CoordinatorMessage, type CoordinatorReply, coordinatorReplySchema } from "../contract/protocol/chunks.ts";
import { LINKED_FILE_HEADER } from "../contract/protocol/file-store.ts";
import {
  type Attempt,
  attemptPath,
  OUTPUT_PART_BYTES,
  type Progress,
  type Report,
  type StoredPart,
  storedPartSchema,
  UNREADABLE_STATUS,
} from "../contract/protocol/protocol.ts";
import { type ByteRange, rangeHeader } from "../contract/range.ts";
import { type Transcript, type TranscriptRequest, transcriptReplySchema } from "../contract/speech.ts";
import { Interrupted } from "../ffmpeg/process.ts";
import { readRange } from "./disk.ts";
import { revisionClient } from "./revision-client.ts";

/** The Worker has revoked this attempt: it was cancelled, timed out, or was reassigned to another encoder. */
export class Fenced extends Error {}

const RETRY_DELAYS_MS = [100, 500, 1000, 2000, 4000];
/** These retries last about a minute, so that finished work is not lost while the Worker is being deployed. */
const LONG_RETRY_DELAYS_MS = [...RETRY_DELAYS_MS, ...Array<number>(10).fill(5000)];
const REQUEST_TIMEOUT_MS = 120_000;
/**
 * A write to R2 takes half a second or more whatever its size, so many writes run in parallel. Each write counts as its
 * size in these units, rounded up. The limit allows 128 small segments, or four full upload parts.
 */
const WRITE_UNIT_BYTES = 512 * KIB;
const WRITE_UNITS_AT_ONCE = 128;

/** Where an upload goes: with the attempt's own outputs, or with the chunks or the stream that attempts share. */
type Area = "outputs" | "chunks" | "streams";
type Read = (range: ByteRange) => Promise<Buffer> | Buffer;
/** A successful response is read `into` that buffer, if one is given. */
type CallOptions = { method?: string; headers?: Record<string, string>; body?: Buffer | string; into?: Buffer };

/** Uses node:http because fetch takes twice the memory and CPU on a long read. */
async function httpRequest(url: string, { body, into, ...options }: CallOptions, signal: AbortSignal) {
  // The error listener can be empty: `once` rejects on an early error, and reading the response throws a later one.
  const [response] = (await once(
    request(url, { ...options, signal })
      .on("error", () => {})
      .end(body),
    "response",
  )) as [IncomingMessage];
  const status = response.statusCode ?? 0;
  const target = status < 300 ? into : undefined;
  const buffers: Buffer[] = [];
  let filled = 0;
  response.on("data", (buffer: Buffer) => {
    if (target) filled += buffer.copy(target, filled);
    else buffers.push(buffer);
  });
  await finished(response);
  return { status, buffers: target ? [target.subarray(0, filled)] : buffers };
}

const json = (buffers: Buffer[]): unknown => JSON.parse(Buffer.concat(buffers).toString());

export type Gateway = ReturnType<typeof connectGateway>;

/**
 * Creates the client for the Worker's gateway, which is the encoder's only access to the outside and reaches only this
 * attempt's objects. `extendTimeout` is called whenever the encoder tells the Worker that long work has got further.
 */
export function connectGateway(
  workerUrl: string,
  attempt: Attempt,
  workSignal: AbortSignal,
  extendTimeout: () => void,
) {
  async function call(
    path: string,
    options: CallOptions,
    retryDelaysMs = RETRY_DELAYS_MS,
    signal = workSignal,
  ): Promise<Buffer[]> {
    for (let tries = 0; ; tries++) {
      try {
        const deadline = AbortSignal.any([signal, AbortSignal.timeout(REQUEST_TIMEOUT_MS)]);
        const { status, buffers } = await httpRequest(`${workerUrl}${attemptPath(attempt)}${path}`, options, deadline);
        if (status < 300) return buffers;
        if (status === 410) throw new Fenced();
        if (status === UNREADABLE_STATUS) throw KerfError.from(failureSchema.parse(json(buffers)));
        throw new Error(`the Worker responded with ${status}: ${Buffer.concat(buffers).toString().slice(0, 300)}`);
      } catch (error) {
        if (error instanceof Fenced || error instanceof KerfError) throw error;
        signal.throwIfAborted();
        const delayMs = retryDelaysMs[tries];
        if (delayMs === undefined) throw new Interrupted("the encoder could not reach storage", { cause: error });
        await sleep(delayMs);
      }
    }
  }

  const post = (value: unknown): CallOptions => ({ method: "POST", body: JSON.stringify(value) });

  const writes = new Semaphore(WRITE_UNITS_AT_ONCE);

  /** `readBody` is called only when the write starts, so queued writes use no memory. */
  function put(
    path: string,
    sizeBytes: number,
    readBody: () => Promise<Buffer> | Buffer,
    headers = {},
  ): Promise<Buffer[]> {
    const units = Math.max(1, Math.ceil(sizeBytes / WRITE_UNIT_BYTES));
    return writes.runExclusive(async () => call(path, { method: "PUT", headers, body: await readBody() }), units);
  }

  async function startUpload(folder: string, name: string, area: Area = "outputs", headers = {}) {
    const target = `/${area}/${folder}/${name}`;
    const started = await call(`${target}/start`, { ...post({}), headers });
    const { uploadId } = z.object({ uploadId: z.string() }).parse(json(started));
    const query = new URLSearchParams({ uploadId });
    const send = async (number: number, sizeBytes: number, readBody: () => Promise<Buffer> | Buffer) =>
      storedPartSchema.parse(json(await put(`${target}/parts/${number}?${query}`, sizeBytes, readBody)));
    const complete = (parts: StoredPart[]) => call(`${target}/complete?${query}`, post(parts));
    return {
      send,
      complete,
      /** Sends a whole object in parts, and completes the upload. */
      async sendAll(sizeBytes: number, read: Read): Promise<void> {
        const parts = Array.from({ length: Math.ceil(sizeBytes / OUTPUT_PART_BYTES) }, (_, index) => {
          const offset = index * OUTPUT_PART_BYTES;
          const length = Math.min(OUTPUT_PART_BYTES, sizeBytes - offset);
          return send(index + 1, length, () => read({ offset, length }));
        });
        await complete(await Promise.all(parts));
      },
    };
  }

  /** Callers may start any number of uploads at once, because `put` limits the concurrency. */
  async function storeObject(area: Area, folder: string, name: string, sizeBytes: number, read: Read, headers = {}) {
    if (sizeBytes > OUTPUT_PART_BYTES) await (await startUpload(folder, name, area, headers)).sendAll(sizeBytes, read);
    else await put(`/${area}/${folder}/${name}`, sizeBytes, () => read({ offset: 0, length: sizeBytes }), headers);
  }

  function store(folder: string, name: string, content: Buffer | string, area: Area = "outputs", headers = {}) {
    const bytes = typeof content === "string" ? Buffer.from(content) : content;
    const read = ({ offset, length }: ByteRange) => bytes.subarray(offset, offset + length);
    return storeObject(area, folder, name, bytes.length, read, headers);
  }

  const forRevisions: Parameters<typeof revisionClient>[0] = {
    send: async (path, value) => json(await call(path, value === undefined ? {} : post(value), LONG_RETRY_DELAYS_MS)),
    store: (folder, name, content, headers) => store(folder, name, content, "streams", headers),
    extendTimeout,
  };

  return {
    revision: (task: number) => revisionClient(forRevisions, task),
    store,
    /** Stores a local file. */
    upload: async (path: string, folder: string, name: string, area: Area = "outputs") =>
      storeObject(area, folder, name, (await stat(path)).size, (range) => readRange(path, range)),
    startUpload,
    /** Stores the file that this encoder has linked into the store's folder as `linked`. */
    async storeLinked(linked: string, folder: string, name: string, area: Area = "outputs"): Promise<void> {
      await put(`/${area}/${folder}/${name}`, 0, () => Buffer.alloc(0), { [LINKED_FILE_HEADER]: linked });
    },
    /** Returns the buffers as they arrived. Concatenating them would account for a third of the cost of a read. */
    async read(path: string, range: ByteRange, into?: Buffer): Promise<Buffer[]> {
      const buffers = await call(`/${path}`, { headers: { range: rangeHeader(range) }, into });
      if (sumOf(buffers, (buffer) => buffer.length) !== range.length)
        throw new Interrupted("storage returned fewer bytes than requested");
      return buffers;
    },
    async exchange(message: CoordinatorMessage): Promise<CoordinatorReply> {
      const reply = await call("/split", post(message), LONG_RETRY_DELAYS_MS);
      extendTimeout();
      return coordinatorReplySchema.parse(json(reply));
    },
    /** Waits for as long as the transcripts take to make. The work on them stops when nobody waits. */
    async transcripts(wanted: TranscriptRequest, onProgress?: (share: number) => void): Promise<Transcript[]> {
      for (;;) {
        const reply = transcriptReplySchema.parse(json(await call("/transcripts", post(wanted), LONG_RETRY_DELAYS_MS)));
        extendTimeout();
        if ("transcripts" in reply) return reply.transcripts;
        onProgress?.(reply.share);
      }
    },
    progress: (progress: Progress) => call("/progress", post(progress), []),
    // The report has its own signal, because an interrupted attempt is reported after the work has been aborted.
    report: (report: Report) => call("/report", post(report), LONG_RETRY_DELAYS_MS, new AbortController().signal),
  };
}
