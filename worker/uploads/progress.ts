import { MIB } from "../../container/contract/limits.ts";
import type { TusHeaders } from "../db/schema.ts";

// What an UploadSession has stored. R2 needs parts of one size, and a client may send chunks of any size. So the bytes
// after the last whole part, called the tail, wait in the session's own storage. Each change here is atomic.

/** The smallest part that R2 accepts. An isolate holds one in memory for each upload that is receiving. */
export const PART_BYTES = 5 * MIB;
/** A value in a Durable Object's storage may be at most 2 MB. */
const PIECE_BYTES = MIB;

export type StoredPartial = { id: string; key: string; sizeBytes: number };

export type Progress = TusHeaders & {
  /** Counts the times that the upload was started from its first byte. */
  attempt: number;
  /** Names the object in R2. Each attempt has its own. */
  objectId: string;
  multipartId: string | null;
  partCount: number;
  tailBytes: number;
  /** Null until the client has said. */
  sizeBytes: number | null;
  filename?: string;
  mimeType?: string;
  /** Set for tus's final upload, whose bytes are copied from these. */
  partials?: StoredPartial[];
};

export const offsetOf = ({ partCount, tailBytes }: Progress) => partCount * PART_BYTES + tailBytes;

export type ProgressStore = ReturnType<typeof openProgress>;

export function openProgress({ kv }: DurableObjectStorage) {
  const keyOf = (prefix: string, number: number) => prefix + `${number}`.padStart(8, "0");
  const dropAll = (prefix: string) => {
    for (const [key] of [...kv.list({ prefix })]) kv.delete(key);
  };

  const current = () => kv.get("progress") as Progress;

  function change(changes: Partial<Progress>): Progress {
    const progress = { ...current(), ...changes };
    kv.put("progress", progress);
    return progress;
  }

  return {
    read: () => kv.get<Progress>("progress"),
    change,

    reset(progress: Progress): void {
      for (const prefix of ["part:", "tail:"]) dropAll(prefix);
      kv.put("progress", progress);
    },

    /** Records those of the parts from `firstIndex` on that are new. The first new part holds what was the tail. */
    addParts(firstIndex: number, etags: string[]): void {
      const { partCount } = current();
      const added = etags.slice(partCount - firstIndex);
      if (added.length === 0) return;
      for (const [index, etag] of added.entries()) kv.put(keyOf("part:", partCount + index), etag);
      dropAll("tail:");
      change({ partCount: partCount + added.length, tailBytes: 0 });
    },

    addToTail(bytes: Uint8Array): void {
      const at = current().tailBytes;
      // A view would be stored with the whole of its buffer.
      for (let start = 0; start < bytes.length; start += PIECE_BYTES)
        kv.put(keyOf("tail:", at + start), bytes.slice(start, start + PIECE_BYTES));
      change({ tailBytes: at + bytes.length });
    },

    /** Copies the tail to the start of the buffer. */
    readTail(into: Uint8Array): void {
      for (const [key, piece] of kv.list<Uint8Array>({ prefix: "tail:" }))
        into.set(piece, Number(key.slice("tail:".length)));
    },

    etags: () => [...kv.list<string>({ prefix: "part:" })].map(([, etag]) => etag),
  };
}
