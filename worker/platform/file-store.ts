import { KerfError } from "../../container/contract/errors.ts";
import {
  type DiskFacts,
  FACTS_HEADER,
  type FolderSizes,
  type ObjectFacts,
} from "../../container/contract/protocol/file-store.ts";
import type { StoredPart } from "../../container/contract/protocol/protocol.ts";
import { formatBytes } from "../schemas/format.ts";
import type { Bucket, Bytes, MultipartUpload, PutOptions, StoredObject } from "./bucket.ts";

// The Worker's side of cli/store/server.ts, which keeps the objects as plain files under `npm start`.

export type FileStore = ReturnType<typeof connectFileStore>;

export function diskIsFull({ freeBytes, reserveBytes }: DiskFacts, neededBytes = 0): KerfError {
  const [free, reserve, needed] = [freeBytes, reserveBytes, neededBytes].map(formatBytes);
  const cause = neededBytes > 0 && freeBytes > reserveBytes ? `has no room for ${needed}` : "is full";
  return new KerfError(
    "DB_002",
    `The server's disk ${cause}: ${free} is free, and Kerf keeps ${reserve} in reserve. Delete files or free some space, and try again.`,
  );
}

const objectOf = ({ etag, uploadedMs, ...facts }: ObjectFacts): StoredObject => ({
  ...facts,
  httpEtag: `"${etag}"`,
  uploaded: new Date(uploadedMs),
  checksums: {},
});
const objectOrNull = (facts: ObjectFacts | null) => facts && objectOf(facts);
const termsOf = ({ customMetadata, onlyIf }: PutOptions = {}) => ({ customMetadata, onlyIfNew: Boolean(onlyIf) });

export function connectFileStore(service: Fetcher) {
  async function send(path: string, body: Bytes | string | null): Promise<Response> {
    const response = await service.fetch(`http://store/${path}`, { method: "POST", body });
    if (response.ok) return response;
    const message = await response.text();
    throw response.status === 507 ? diskIsFull(await disk()) : new Error(message);
  }
  const transfer = (name: string, given: object, bytes: Bytes | null) =>
    send(`${name}?${encodeURIComponent(JSON.stringify(given))}`, bytes);
  const call = async <Result>(name: string, given: object = {}) =>
    (await send(name, JSON.stringify(given))).json<Result>();
  const disk = (): Promise<DiskFacts> => call("disk");

  const resumeMultipartUpload = (key: string, uploadId: string): MultipartUpload => ({
    key,
    uploadId,
    uploadPart: async (partNumber, bytes) =>
      (await transfer("part", { key, uploadId, partNumber }, bytes)).json<StoredPart>(),
    complete: (parts) => call("complete", { key, uploadId, parts }),
    abort: () => call("abort", { key, uploadId }),
  });

  const bucket: Bucket = {
    head: (key) => call<ObjectFacts | null>("head", { key }).then(objectOrNull),
    async get(key, options) {
      const response = await transfer("get", { key, ...options }, null);
      const facts = response.headers.get(FACTS_HEADER);
      if (!facts) return null;
      const body = response.body ?? new Blob([]).stream();
      return { ...objectOf(JSON.parse(decodeURIComponent(facts))), body, text: () => response.text() };
    },
    put: async (key, bytes, options) =>
      objectOrNull(await (await transfer("put", { key, ...termsOf(options) }, bytes)).json()),
    delete: (keys) => call("delete", { keys }),
    async list({ include, ...options }) {
      const given = { ...options, withMetadata: Boolean(include?.length) };
      const { objects, cursor } = await call<{ objects: ObjectFacts[]; cursor?: string }>("list", given);
      return { objects: objects.map(objectOf), truncated: cursor !== undefined, cursor };
    },
    createMultipartUpload: async (key, options) =>
      resumeMultipartUpload(key, await call("create", { key, ...options })),
    resumeMultipartUpload,
  };

  return {
    bucket,
    /** Like `put`, for a file that an encoder has linked into the store's folder as `name`. */
    adopt: (key: string, name: string, options: PutOptions) =>
      call<ObjectFacts | null>("adopt", { key, name, ...termsOf(options) }).then(objectOrNull),
    disk,
    sizes: () => call<FolderSizes>("sizes"),
    /** Frees enough space for the database to record a deletion, if there is none left. */
    makeRoomToDelete: () => call<null>("make-room"),
  };
}
