import { open } from "node:fs/promises";
import { OUTPUT_PART_BYTES, type StoredPart } from "../contract/protocol.ts";
import type { Gateway } from "./gateway.ts";

type Target = { gateway: Gateway; folder: string; name: string };

/**
 * Stores a file while it is being written. Its first `headBytes`, which the writer may go back to, wait in a file at
 * `path` and go last. The rest must come in order, and never touches the disk.
 */
export async function openStreamUpload({ gateway, folder, name }: Target, path: string, headBytes: number) {
  const headParts = Math.ceil(headBytes / OUTPUT_PART_BYTES);
  const headEnd = headParts * OUTPUT_PART_BYTES;
  const head = await open(path, "w+");
  let upload: Awaited<ReturnType<Gateway["startUpload"]>> | undefined;
  const parts: StoredPart[] = [];
  // One part is filled while the one before it is sent.
  let [filling, spare] = [Buffer.allocUnsafe(OUTPUT_PART_BYTES), Buffer.allocUnsafe(OUTPUT_PART_BYTES)];
  let sending: Promise<unknown> = Promise.resolve();
  let [tailBytes, filled] = [0, 0];

  async function send(number: number, length: number): Promise<void> {
    await sending;
    upload ??= await gateway.startUpload(folder, name);
    sending = upload.send(number, filling.subarray(0, length)).then((part) => parts.push(part));
    sending.catch(() => {});
    [filling, spare, filled] = [spare, filling, 0];
  }
  const sendTail = () => send(headParts + Math.ceil(tailBytes / OUTPUT_PART_BYTES), filled);

  return {
    async write(position: number, bytes: Buffer): Promise<void> {
      let at = Math.min(bytes.length, Math.max(0, headEnd - position));
      for (let written = 0; written < at; )
        written += (await head.write(bytes, written, at - written, position + written)).bytesWritten;
      if (at < bytes.length && position + at !== headEnd + tailBytes) throw new WentBack();
      while (at < bytes.length) {
        const copied = bytes.copy(filling, filled, at);
        [at, filled, tailBytes] = [at + copied, filled + copied, tailBytes + copied];
        if (filled === OUTPUT_PART_BYTES) await sendTail();
      }
    },
    /** Gives the file's size. */
    async finish(): Promise<number> {
      if (tailBytes === 0) {
        await gateway.upload(path, folder, name);
        return (await head.stat()).size;
      }
      if (filled > 0) await sendTail();
      await head.truncate(headEnd);
      for (let part = 0; part < headParts; part++) {
        await head.read(filling, 0, OUTPUT_PART_BYTES, part * OUTPUT_PART_BYTES);
        await send(part + 1, OUTPUT_PART_BYTES);
      }
      await sending;
      await upload?.complete(parts.sort((a, b) => a.partNumber - b.partNumber));
      return headEnd + tailBytes;
    },
    [Symbol.asyncDispose]: () => head.close(),
  };
}

/** The writer went back to bytes that had already been sent. */
export class WentBack extends Error {}
