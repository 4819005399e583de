import { MIB } from "../../container/contract/limits.ts";

// What an UploadSession has stored. R2 needs parts of one size, and a client may send chunks of any size. So the bytes
// after the last whole part, called the tail, wait in the session's own storage. Each change here is atomic.

/** The smallest part that R2 accepts. An isolate holds one in memory for each upload that is receiving. */
export const PART_BYTES = 5 * MIB;
/** A value in a Durable Object's storage may be at most 2 MB. */
const PIECE_BYTES = MIB;

export type Progress = {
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
  tusMetadata?: string;
};

export const offsetOf = ({ partCount, tailBytes }: Progress) => partCount * PART_BYTES + tailBytes;

export type ProgressStore = ReturnType<typeof openProgress>;

export function openProgress({ kv }: DurableObjectStorage) {
  const keyOf = (prefix: string, number: number) => prefix + `${number}`.padStart(8, "0");
  const dropAll = (prefix: string) => {
    for (const [key] of [...kv.list({ prefix })]) kv.delete(key);
  };

  function change(changes: Partial<Progress>): Progress {
    const progress = { ...kv.get<Progress>("progress"), ...changes } as Progress;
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

    /** Records the parts from this one on. The first of them holds what was the tail. */
    addParts(firstIndex: number, etags: string[]): void {
      if (etags.length === 0) return;
      for (const [index, etag] of etags.entries()) kv.put(keyOf("part:", firstIndex + index), etag);
      dropAll("tail:");
      change({ partCount: firstIndex + etags.length, tailBytes: 0 });
    },

    /** Adds bytes to the tail, which has `at` bytes so far. */
    addToTail(at: number, bytes: Uint8Array): void {
      // A view would be stored with the whole of its buffer.
      for (let start = 0; start < bytes.length; start += PIECE_BYTES)
        kv.put(keyOf("tail:", at + start), bytes.slice(start, start + PIECE_BYTES));
      change({ tailBytes: at + bytes.length });
    },

    /** Copies the tail to the start of the buffer. */
    readTail(into: Uint8Array): Uint8Array {
      for (const [key, piece] of kv.list<Uint8Array>({ prefix: "tail:" }))
        into.set(piece, Number(key.slice("tail:".length)));
      return into;
    },

    parts: (): R2UploadedPart[] =>
      [...kv.list<string>({ prefix: "part:" })].map(([, etag], index) => ({ partNumber: index + 1, etag })),
  };
}
