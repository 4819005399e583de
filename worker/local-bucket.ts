import { R2BucketObject as MiniflareBucket } from "bucket.worker.js";
import type { BlobRequest } from "./storage/local-blobs.ts";

// This module is never deployed. Under `npm start` it is the Durable Object behind the local R2: Miniflare's own, with
// one more route. Miniflare keeps each object or part in a file, called a blob, and lists the blobs in SQLite.

const BLOBS_OF_OBJECT = `
  select blob_id as id, size as sizeBytes, 0 as part_number from _mf_objects where key = ?1 and blob_id is not null
  union all select blob_id, size, part_number from _mf_multipart_parts where object_key = ?1
  order by part_number`;

const RESIZE_PART = `
  update _mf_multipart_parts set size = ? where upload_id = ? and etag = ? and object_key is null
  returning blob_id as id, size as sizeBytes`;

export class R2BucketObject extends MiniflareBucket {
  override async fetch(request: Request): Promise<Response> {
    if (new URL(request.url).pathname !== "/blobs") return super.fetch(request);
    const asked = await request.json<BlobRequest>();
    const { sql } = this.state.storage;
    const rows =
      "key" in asked
        ? sql.exec(BLOBS_OF_OBJECT, asked.key)
        : sql.exec(RESIZE_PART, asked.sizeBytes, asked.uploadId, asked.etag);
    return Response.json(rows.toArray());
  }
}
