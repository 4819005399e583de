import type { Metadata } from "../../container/contract/protocol/file-store.ts";
import type { StoredPart } from "../../container/contract/protocol/protocol.ts";
import type { ByteRange } from "../../container/contract/range.ts";

// All that Kerf asks of storage. R2's binding has this shape, and so has the folder of plain files under `npm start`.
// test/e2e/bucket-contract.test.ts holds both to it.

/** A stream must have a known length. */
export type Bytes = ReadableStream | ArrayBuffer | Uint8Array;

export type StoredObject = Pick<R2Object, "key" | "size" | "httpEtag" | "uploaded"> & {
  /** Present in a listing that includes it. */
  customMetadata?: Metadata | undefined;
  checksums: { md5?: ArrayBuffer | undefined };
};

export type PutOptions = { customMetadata?: Metadata; onlyIf?: { etagDoesNotMatch: "*" } };
/** `partBytes` is the size of every part but the last. R2 ignores it, and a file needs it to place each part. */
export type MultipartOptions = { customMetadata?: Metadata; partBytes: number };

export type MultipartUpload = {
  key: string;
  uploadId: string;
  uploadPart(partNumber: number, bytes: Bytes): Promise<StoredPart>;
  complete(parts: StoredPart[]): Promise<unknown>;
  abort(): Promise<void>;
};

export type Bucket = {
  head(key: string): Promise<StoredObject | null>;
  /** A range must start inside the object, and may pass its end. */
  get(
    key: string,
    options?: { range: ByteRange },
  ): Promise<(StoredObject & { body: ReadableStream; text(): Promise<string> }) | null>;
  /** Returns null if `onlyIf` is given and the object exists. */
  put(key: string, bytes: Bytes, options?: PutOptions): Promise<StoredObject | null>;
  delete(keys: string[]): Promise<void>;
  list(options: {
    prefix?: string;
    cursor?: string;
    limit?: number;
    include?: "customMetadata"[];
  }): Promise<{ objects: StoredObject[]; truncated: boolean; cursor?: string }>;
  createMultipartUpload(key: string, options: MultipartOptions): Promise<MultipartUpload>;
  resumeMultipartUpload(key: string, uploadId: string): MultipartUpload;
};
