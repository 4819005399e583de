import { open } from "node:fs/promises";
import { OUTPUT_PART_BYTES, type StoredPart } from "../contract/protocol/protocol.ts";
import { readRange, writeAll } from "./disk.ts";
import type { Gateway } from "./gateway.ts";

const BUFFERS = 4;

type Target = { gateway: Gateway; folder: string; name: string };
type OnDisk = { path: string; headBytes: number; hasCopy: boolean };

/**
 * Uploads a file while it is being written. The writer may seek within the first `headBytes`, so those are kept in a
 * local file at `path` and uploaded last. The rest must be written sequentially, and goes to that file too only if
 * `hasCopy` is set.
 */
export async function openStreamUpload({ gateway, folder, name }: Target, { path, headBytes, hasCopy }: OnDisk) {
  const headParts = Math.ceil(headBytes / OUTPUT_PART_BYTES);
  const headEnd = headParts * OUTPUT_PART_BYTES;
  const head = await open(path, "w+");
  let upload: ReturnType<Gateway["startUpload"]> | undefined;
  const parts: Promise<StoredPart>[] = [];
  // The buffers form a ring: one is filled while the others are uploaded.
  const buffers: Buffer[] = [];
  let [tailBytes, filled] = [0, 0];

  function send(number: number, sizeBytes: number, readBody: () => Promise<Buffer> | Buffer): void {
    upload ??= gateway.startUpload(folder, name);
    const part = upload.then((started) => started.send(number, sizeBytes, readBody));
    // The error is thrown later, when `write` or `finish` awaits this part.
    part.catch(() => {});
    parts.push(part);
  }

  function currentBuffer(): Buffer {
    const buffer = buffers[parts.length % BUFFERS] ?? Buffer.allocUnsafe(OUTPUT_PART_BYTES);
    buffers[parts.length % BUFFERS] = buffer;
    return buffer;
  }

  async function sendTail(): Promise<void> {
    const body = currentBuffer().subarray(0, filled);
    send(headParts + parts.length + 1, filled, () => body);
    filled = 0;
    if (hasCopy) await writeAll(head, body, headEnd + tailBytes - body.length);
  }

  return {
    async write(position: number, bytes: Buffer): Promise<void> {
      let at = Math.min(bytes.length, Math.max(0, headEnd - position));
      await writeAll(head, bytes.subarray(0, at), position);
      if (at < bytes.length && position + at !== headEnd + tailBytes) throw new NonSequentialWrite();
      while (at < bytes.length) {
        const copied = bytes.copy(currentBuffer(), filled, at);
        [at, filled, tailBytes] = [at + copied, filled + copied, tailBytes + copied];
        if (filled < OUTPUT_PART_BYTES) continue;
        await sendTail();
        // The next buffer cannot be reused until the part that it holds has been uploaded.
        await parts.at(-BUFFERS);
      }
    },
    /** Completes the upload and returns the file's size in bytes. */
    async finish(): Promise<number> {
      if (tailBytes === 0) {
        await gateway.upload(path, folder, name);
        return (await head.stat()).size;
      }
      if (filled > 0) await sendTail();
      if (!hasCopy) await head.truncate(headEnd);
      for (let part = 0; part < headParts; part++) {
        const range = { offset: part * OUTPUT_PART_BYTES, length: OUTPUT_PART_BYTES };
        send(part + 1, range.length, () => readRange(path, range));
      }
      const stored = await Promise.all(parts);
      await (await upload)?.complete(stored.sort((a, b) => a.partNumber - b.partNumber));
      return headEnd + tailBytes;
    },
    [Symbol.asyncDispose]: () => head.close(),
  };
}

/** The writer seeked outside the head of the file, where bytes can only be appended. */
export class NonSequentialWrite extends Error {}
