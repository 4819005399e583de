import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { pipeline } from "node:stream/promises";
import { type ByteRange, contentRange, parseRange } from "../contract/range.ts";
import type { StoredFile } from "./block-cache.ts";
import type { MediaFile, Repairs } from "./media-file.ts";
import { restoringPids } from "./restore-pids.ts";
import type { StoredFiles } from "./stored-files.ts";

const PRELOADED_FILES = 2;

export type InputServer = Awaited<ReturnType<typeof serveInputs>>;

/**
 * Removes the server's port and secret from the URLs in `text`. The result is the same on every encoder that registers
 * the same files in the same order.
 */
export const stripServerUrls = (text: string) => text.replace(/http:\/\/127\.0\.0\.1:\d+\/[\da-f-]{36}/g, "");

/**
 * Serves stored files to FFmpeg on loopback. FFmpeg does not read from the Worker directly because it requests
 * open-ended ranges, treats a dropped connection as the end of the file, and would log the attempt's token.
 */
export async function serveInputs(storage: StoredFiles) {
  const secret = randomUUID();
  const files: Promise<StoredFile | null>[] = [];
  const byUrl = new Map<string, StoredFile>();
  const opened = new Set<number>();
  const repairsAt = new Map<string, Repairs>();

  function readWithin(file: StoredFile, range: ByteRange) {
    const offset = Math.min(range.offset, file.sizeBytes);
    return storage.read(file, { offset, length: Math.min(range.length, file.sizeBytes - offset) });
  }

  /** Preloads the next files. FFmpeg opens chunks one by one to join them, and would wait for storage at each. */
  function preloadAfter(number: number): void {
    if (opened.has(number)) return;
    opened.add(number);
    for (const next of files.slice(number + 1, number + 1 + PRELOADED_FILES))
      void next.then((file) => file?.isReadWhole && storage.preload(file));
  }

  const server = createServer(async (request, response) => {
    const [, given, name, repairs = ""] = (request.url ?? "").split("/");
    const number = given === secret ? Number(name) : Number.NaN;
    const input = await files[number];
    if (!input) return void response.writeHead(404).end();
    if (input.isReadWhole) preloadAfter(number);
    const { usableBytes = Infinity, movedPids } = repairsAt.get(repairs) ?? {};
    const sizeBytes = Math.min(input.sizeBytes, usableBytes);
    const range = parseRange(request.headers.range, sizeBytes) ?? { offset: 0, length: sizeBytes };
    if (range === "unsatisfiable") return void response.writeHead(416).end();
    response.writeHead(206, {
      "accept-ranges": "bytes",
      "content-length": range.length,
      "content-range": contentRange(range, sizeBytes),
    });
    // FFmpeg closes the connection whenever it seeks, so errors are expected here. A failed read from storage is not
    // lost: it has already aborted the encode request.
    const bytes = movedPids
      ? restoringPids((around) => readWithin(input, around), range, movedPids)
      : storage.read(input, range);
    pipeline(bytes, response).catch(() => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;

  /** Registers a file and returns its URL. If `file` is a promise, requests for that URL wait for it. */
  function register(file: StoredFile | Promise<StoredFile>): string {
    const number = files.push(Promise.resolve(file).catch(() => null)) - 1;
    return `http://127.0.0.1:${port}/${secret}/${number}`;
  }

  function fileOf(file: StoredFile): MediaFile {
    const url = register(file);
    byUrl.set(url, file);
    return {
      url,
      copy: storage.copyOf(file),
      bytes: (range) => (range ? readWithin(file, range) : storage.readWhole(file)),
      urlWith(repairs) {
        const name = [repairs.usableBytes ?? [], repairs.movedPids ?? []].flat(2).join("-");
        repairsAt.set(name, repairs);
        return `${url}/${name}`;
      },
    };
  }

  return {
    register,
    fileOf,
    /** The path of a whole copy of the file at a URL, or null. `countAsRead` is for when FFmpeg has read that copy. */
    wholeCopyOf(url: string) {
      const file = byUrl.get(url);
      const copy = file && storage.copyOf(file);
      return file && copy?.isWhole() ? { path: copy.path, countAsRead: () => storage.countAsRead(file) } : null;
    },
    [Symbol.dispose]() {
      server.close();
      server.closeAllConnections();
    },
  };
}
