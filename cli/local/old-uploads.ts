import { MIB } from "../../container/contract/limits.ts";
import type { StoredPart } from "../../container/contract/protocol/protocol.ts";
import type { UploadName } from "../store/uploads.ts";

// R2 cannot list unfinished multipart uploads or their parts. So they are found in the records that releases 0.1.0 and
// 0.2.0 kept of them, whose shapes and sizes are fixed here.

/** `partLists` has the parts that are recorded, and then, if some of those are doubtful, the ones that are certain. */
export type OldUpload = UploadName & { partBytes: number; partLists: StoredPart[][] };

export const OLD_UPLOAD_OBJECTS = {
  UPLOAD_SESSION: { className: "UploadSession", useSQLite: true },
  FILE_CHAIN: { className: "FileChain", useSQLite: true },
};

/** A Worker that answers with the `OldUpload`s. Its Durable Objects stand in for Kerf's own, and change nothing. */
export const OLD_UPLOADS_SCRIPT = `
import { DurableObject } from "cloudflare:workers";

const numbered = (etags) => etags.map((etag, index) => ({ partNumber: index + 1, etag }));
const uploadOf = (id, uploadId, partBytes, ...partLists) => ({ key: id + "/source", uploadId, partBytes, partLists });

class StandIn extends DurableObject {
  // An alarm that is due is kept for the real object.
  alarm() {
    return this.ctx.storage.setAlarm(Date.now() + 2000);
  }
}

export class UploadSession extends StandIn {
  upload() {
    const { kv } = this.ctx.storage;
    const { objectId, multipartId } = kv.get("progress") ?? {};
    const etags = [...kv.list({ prefix: "part:" })].map(([, etag]) => etag);
    return multipartId && uploadOf(objectId, multipartId, ${5 * MIB}, numbered(etags));
  }
}

export class FileChain extends StandIn {
  upload() {
    const stored = this.ctx.storage.kv.get("checkpoint")?.state?.stored;
    return stored && uploadOf(stored.id, stored.uploadId, stored.partBytes, numbered(stored.etags));
  }
}

export default {
  async fetch(_request, { DB, UPLOAD_SESSION, FILE_CHAIN }) {
    const rows = async (sql, ...values) => (await DB.prepare(sql).bind(...values).all()).results;
    const uploads = [];
    for (const { id, multipart_id } of await rows("select * from uploads where completed_at is null")) {
      const partsWhere = (condition) =>
        rows("select part_number as partNumber, etag from upload_parts where upload_id = ? and etag is not null " +
          condition + " order by part_number", id);
      uploads.push(uploadOf(id, multipart_id, ${10 * MIB}, await partsWhere(""), await partsWhere("and writes = 1")));
    }
    for (const { id } of await rows("select id from sequential_uploads where received is null"))
      uploads.push(await UPLOAD_SESSION.getByName(id).upload());
    for (const { file_id } of await rows("select file_id from versions where origin is not null"))
      uploads.push(await FILE_CHAIN.getByName(file_id).upload());
    return Response.json(uploads.filter(Boolean));
  },
};`;
