import { DurableObject } from "cloudflare:workers";
import { Mutex } from "async-mutex";
import { type Failure, KerfError, keepKerfError } from "../../container/contract/errors.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import { spend } from "../accounts/quota.ts";
import { newId } from "../db/database.ts";
import type { SequentialUpload } from "../db/schema.ts";
import { tidyFilename } from "../files/names.ts";
import { callObject, type Remote } from "../platform/durable-objects.ts";
import { type Env, type Services, servicesOf } from "../platform/services.ts";
import { removeUnowned } from "../storage/cleanup.ts";
import { checkRoom } from "../storage/disk.ts";
import { openMultipartWriter } from "../storage/multipart-writer.ts";
import { emptyFile, type Received, sourcePlace, tooLarge } from "../storage/object-writer.ts";
import { continuing, dropObject, finishObject } from "./object.ts";
import { deletePartials, findPartials } from "./partials.ts";
import { offsetOf, openProgress, type Progress } from "./progress.ts";
import { type Checksum, receiveChunk, wrongLength } from "./receive-chunk.ts";
import {
  alreadyUsed,
  checkFileKept,
  checkNotExpired,
  findUpload,
  isMadeFrom,
  noSuchUpload,
  recordUpload,
} from "./records.ts";
import { checkSameFile } from "./repeat.ts";

/** If the request that brought the last byte is interrupted, the alarm makes the file after this long. */
const FINISH_RETRY_MS = 10_000;

/** What a client says about its file when it starts from the first byte. */
export type Start = Pick<Progress, "sizeBytes" | "filename" | "mimeType" | "tusMetadata" | "tusConcat">;
export type Chunk = {
  start?: Start;
  /** Set if the client's URL names the attempt that it belongs to. */
  attempt?: number;
  offset: number;
  /** The chunk may begin before the end of what is stored, as one that is sent twice does. */
  mayOverlap?: boolean;
  /** The size of the whole file, if the request states it. */
  sizeBytes?: number;
  lengthBytes?: number;
  checksum?: Checksum;
};
export type Position = Pick<Progress, "attempt" | "sizeBytes" | "tusMetadata" | "tusConcat"> & { offset: number };
/** An error's class is lost on its way out of a Durable Object, so it is returned. */
export type Outcome = Position | { error: Failure };

const conflict = (message: string) => new KerfError("PROC_002", message);

/**
 * Receives one sequential upload, one request at a time. A new request interrupts the one before it, because a client
 * that resumes has given up on a connection that may still look open from here.
 */
export class UploadSession extends DurableObject<Env> {
  readonly #services = servicesOf(this.env);
  readonly #store = openProgress(this.ctx.storage);
  readonly #mutex = new Mutex();
  #latest = new AbortController();

  #exclusively<T>(work: (interrupted: AbortSignal) => Promise<T>): Promise<T> {
    this.#latest.abort();
    this.#latest = new AbortController();
    const { signal } = this.#latest;
    return this.#mutex.runExclusive(() => work(signal));
  }

  /** Runs a request's work with the upload's record, and makes the file if all the bytes are then stored. */
  #answer(
    id: string,
    work: (upload: SequentialUpload, interrupted: AbortSignal) => Promise<void> | void,
  ): Promise<Outcome> {
    const outcome = this.#exclusively(async (interrupted): Promise<Position> => {
      const upload = await this.#finishIfWhole(id);
      checkNotExpired(upload);
      await work(upload, interrupted);
      const { received } = this.#isWhole() ? await this.#finishIfWhole(id) : upload;
      return received ? { attempt: 0, ...received, offset: received.sizeBytes } : this.position();
    });
    return outcome.catch((error: unknown) => ({ error: keepKerfError(error).toFailure() }));
  }

  #isWhole(): boolean {
    const progress = this.#store.read();
    return (
      this.ctx.storage.kv.get("received") !== undefined ||
      progress?.partials !== undefined ||
      (progress !== undefined && offsetOf(progress) === progress.sizeBytes)
    );
  }

  /** Every step is safe to repeat, and the session is emptied only after the last. */
  async #finishIfWhole(id: string): Promise<SequentialUpload> {
    const { db } = this.#services;
    const upload = await findUpload(db, id);
    if (!upload) throw noSuchUpload();
    if (!this.#isWhole()) return upload;
    const { storage } = this.ctx;
    await storage.setAlarm(Date.now() + FINISH_RETRY_MS);
    const progress = this.#store.read();
    const received =
      storage.kv.get<Received>("received") ??
      (progress && {
        ...(await finishObject(this.#services, upload, this.#store, progress)),
        ...{ filename: tidyFilename(progress.filename), mimeType: progress.mimeType },
      });
    if (received) await recordUpload(this.#services, upload, received, progress);
    await dropPartials(
      this.#services,
      upload,
      progress?.partials?.map((partial) => partial.id),
    );
    await storage.deleteAll();
    return this.#finishIfWhole(id);
  }

  async #restart(upload: SequentialUpload, start: Start & Pick<Progress, "partials">): Promise<Progress> {
    const earlier = this.#store.read();
    const progress = {
      ...start,
      attempt: (earlier?.attempt ?? 0) + 1,
      objectId: newId(),
      multipartId: null,
      partCount: 0,
      tailBytes: 0,
    };
    this.ctx.storage.kv.put("uploadId", upload.id);
    this.#store.reset(progress);
    await this.ctx.storage.setAlarm(upload.expiresAt);
    if (earlier) await dropObject(this.#services, earlier);
    return progress;
  }

  #checkAttempt(attempt: number | undefined): void {
    if (attempt !== undefined && attempt !== this.#store.read()?.attempt)
      throw new KerfError("VIDEO_011", "The upload has been started again since, from its first byte.");
  }

  /** Checks that the chunk fits the upload, and returns the progress that it continues. */
  async #admit(
    upload: SequentialUpload,
    { start, attempt, offset, mayOverlap, sizeBytes, lengthBytes = 0 }: Chunk,
  ): Promise<Progress> {
    this.#checkAttempt(attempt);
    if (sizeBytes === 0) throw emptyFile();
    if ((sizeBytes ?? offset + lengthBytes) > upload.terms.maxBytes) throw tooLarge(upload.terms.maxBytes);
    const progress = (!start && this.#store.read()) || (await this.#restart(upload, start ?? { sizeBytes: null }));
    const stored = offsetOf(progress);
    if (mayOverlap ? offset > stored : offset !== stored)
      throw conflict(`The upload has ${stored} bytes, and this chunk starts at ${offset}.`);
    if (sizeBytes === undefined || sizeBytes === progress.sizeBytes) return progress;
    if (progress.sizeBytes !== null || sizeBytes < stored)
      throw new KerfError(
        "VIDEO_008",
        `The file's size cannot be ${sizeBytes}: it is ${progress.sizeBytes ?? `at least ${stored}`} bytes.`,
      );
    return this.#store.change({ sizeBytes });
  }

  async #receive(
    upload: SequentialUpload,
    chunk: Chunk,
    body: ReadableStream | null,
    interrupted: AbortSignal,
  ): Promise<void> {
    const progress = await this.#admit(upload, chunk);
    const { offset, checksum, mayOverlap, lengthBytes } = chunk;
    const { sizeBytes } = progress;
    const maxBytes = (sizeBytes ?? upload.terms.maxBytes) - offset;
    const tooLong = sizeBytes
      ? new KerfError("VIDEO_007", `The chunk goes past the end of the file, which has ${sizeBytes} bytes.`)
      : tooLarge(upload.terms.maxBytes);
    if ((lengthBytes ?? 0) > maxBytes) throw tooLong;
    await using writer = openMultipartWriter(this.#services, {
      ...continuing(upload, this.#store, progress),
      onStored: (etags, multipartId) => {
        this.#store.change({ multipartId });
        // A range's length, like a checksum, is known to be right only at the end of the body.
        if (!checksum && !mayOverlap) this.#store.addParts(progress.partCount, etags);
      },
    });
    const limit =
      lengthBytes === undefined ? { maxBytes, tooLong } : { maxBytes: lengthBytes, tooLong: wrongLength(lengthBytes) };
    const rules = { skipBytes: offsetOf(progress) - offset, ...limit, checksum, interrupted };
    const { receivedBytes, isBroken } = await receiveChunk(body, writer, rules);
    if (!isBroken && receivedBytes < (lengthBytes ?? 0)) throw limit.tooLong;
    // What arrived of a broken body is kept too. But a chunk with a checksum is kept only once all of it has matched.
    if (!(checksum && isBroken)) {
      const { etags, rest } = await writer.flush();
      this.#store.addParts(progress.partCount, etags);
      if (rest) this.#store.addToTail(rest);
    }
    if (receivedBytes > 0) await spend(this.env, upload.accountId, { bandwidthBytes: receivedBytes });
    if (isBroken && !this.#isWhole())
      throw conflict("The request was interrupted. Ask for the upload's offset, and continue from there.");
  }

  /** A complete upload takes no bytes. But a client that lost the answer to its last chunk may send that chunk again. */
  async #checkRepeat(upload: SequentialUpload, chunk: Chunk, body: ReadableStream | null, interrupted: AbortSignal) {
    const wholeBytes = upload.received?.sizeBytes ?? 0;
    const { offset, mayOverlap, sizeBytes = wholeBytes, lengthBytes = wholeBytes } = chunk;
    const isLast = sizeBytes === wholeBytes && offset + lengthBytes === wholeBytes;
    if (!isLast || !body || (offset > 0 && !mayOverlap)) throw alreadyUsed();
    await checkFileKept(this.#services.db, upload);
    // An only chunk is also a first one, and so could be another file.
    if (offset === 0) await checkSameFile(this.#services, upload, body, interrupted);
  }

  /** Does not wait for a request that is being received. */
  position(): Position {
    const progress = this.#store.read();
    const { attempt = 0, sizeBytes = null, tusMetadata, tusConcat } = progress ?? {};
    return { attempt, sizeBytes, tusMetadata, tusConcat, offset: progress ? offsetOf(progress) : 0 };
  }

  /** The position from which a client can continue. */
  resume(id: string, attempt: number | undefined): Promise<Outcome> {
    return this.#answer(id, (upload) =>
      upload.received ? checkFileKept(this.#services.db, upload) : this.#checkAttempt(attempt),
    );
  }

  append(id: string, chunk: Chunk, body: ReadableStream | null): Promise<Outcome> {
    return this.#answer(id, async (upload, interrupted) => {
      if (upload.received) return this.#checkRepeat(upload, chunk, body, interrupted);
      await this.#receive(upload, chunk, body, interrupted).catch(async (error: unknown) => {
        // A file that has turned out too large can never be finished, so its bytes go at once.
        const isTooLarge =
          error instanceof KerfError && error.code === "VIDEO_007" && this.#store.read()?.sizeBytes === null;
        if (isTooLarge) await this.#restart(upload, { sizeBytes: null });
        throw error;
      });
    });
  }

  /** Completes the upload with a file that arrived in one request, and is already in R2. It is safe to repeat. */
  adopt(id: string, received: Received): Promise<Outcome> {
    return this.#answer(id, async (upload) => {
      if (upload.received && (await isMadeFrom(this.#services.db, upload, received))) return;
      if (upload.received) throw alreadyUsed();
      await this.#restart(upload, { sizeBytes: null });
      this.ctx.storage.kv.put("received", received);
    });
  }

  /** Completes the upload with the bytes of these partial uploads. It is safe to repeat. */
  join(id: string, start: Start, partialIds: string[]): Promise<Outcome> {
    return this.#answer(id, async (upload) => {
      const { db } = this.#services;
      if (upload.received && upload.received.tusConcat === start.tusConcat) return checkFileKept(db, upload);
      if (upload.received) throw alreadyUsed();
      const partials = await findPartials(db, upload, partialIds);
      const sizeBytes = sumOf(partials, (partial) => partial.sizeBytes);
      if (sizeBytes > upload.terms.maxBytes) throw tooLarge(upload.terms.maxBytes);
      await checkRoom(this.#services, sizeBytes);
      await this.#restart(upload, { ...start, sizeBytes, partials });
    });
  }

  discard(): Promise<void> {
    return this.#exclusively(async () => {
      const progress = this.#store.read();
      if (progress) await dropObject(this.#services, progress);
      if (progress) await removeUnowned(this.#services, [sourcePlace(progress.objectId).prefix]);
      await this.ctx.storage.deleteAll();
    });
  }

  /** Rings when the upload expires, or soon after an attempt to finish it. */
  override async alarm(): Promise<void> {
    const id = this.ctx.storage.kv.get<string>("uploadId") ?? "";
    const outcome = await this.#exclusively(() => this.#finishIfWhole(id).catch(keepKerfError));
    // All the bytes have arrived, so they wait for the disk to have room. The next try has its alarm already.
    if (!(outcome instanceof KerfError && outcome.code === "DB_002")) await this.discard();
  }
}

export const callUploadSession = <T>(env: Env, id: string, call: (session: Remote<UploadSession>) => Promise<T>) =>
  callObject(env, env.UPLOAD_SESSION, id, call);

/** Removes a direct URL's partial uploads, and those with these ids. Any bytes that this misses go when they expire. */
export async function dropPartials(services: Services, upload: SequentialUpload, ids: string[] = []): Promise<void> {
  const dropped = await deletePartials(services.db, upload, ids);
  const open = dropped.filter(({ received }) => !received);
  await Promise.allSettled([
    removeUnowned(
      services,
      dropped.flatMap(({ received }) => received?.place?.prefix ?? []),
    ),
    ...open.map(({ id }) => callUploadSession(services.env, id, (session) => session.discard())),
  ]);
}

export function positionOf(outcome: Outcome): Position {
  if ("error" in outcome) throw KerfError.from(outcome.error);
  return outcome;
}
