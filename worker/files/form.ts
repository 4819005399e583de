import { decodeField, make, type PartInfo } from "multipasta";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { KIB } from "../../container/contract/limits.ts";
import type { Services } from "../platform/services.ts";
import { type Received, tooLarge } from "../storage/object-writer.ts";
import { chunksOf } from "../storage/streams.ts";
import { tidyFilename } from "./names.ts";
import { receiveBytes, type Sender } from "./raw-body.ts";

type FormRules<Fields> = {
  /** The file's field may have any name. This is the one that errors suggest. */
  fileField?: string;
  /** A second file is otherwise refused. */
  ignoresOtherFiles?: boolean;
  maxBytes?: number;
  parseFields(fields: Record<string, string>): Fields;
};

const MAX_FIELDS = 50;
const MAX_FIELD_BYTES = 16 * KIB;
const FORM_OVERHEAD_BYTES = (MAX_FIELDS + 1) * MAX_FIELD_BYTES;

export const isForm = (request: Request) => /^multipart\/form-data/i.test(request.headers.get("content-type") ?? "");

const malformed = (cause: string) => new KerfError("VIDEO_001", `The form cannot be read: ${cause}.`);
const FORM_FAULTS = {
  InvalidBoundary: "its Content-Type names no boundary; let the HTTP client set that header",
  BadHeaders: "a part's headers are malformed",
  InvalidDisposition: "a part has no name",
  ReachedLimit: "it has too many fields, or one that is too long",
  EndNotReached: "it stops before its closing boundary",
};

/** Browsers and curl write a quote in a file name as %22, and leave a real percent sign alone. */
const formFilename = (part: PartInfo) => tidyFilename(part.filename?.replaceAll("%22", '"'));

/** Streams a form's one file to R2. `formData()` would hold all of it in memory. */
export async function receiveForm<Fields>(
  services: Services,
  sender: Sender,
  request: Request,
  rules: FormRules<Fields>,
) {
  const { fileField = "file" } = rules;
  const maxBytes = Math.min(sender.limits.max_upload_bytes, rules.maxBytes ?? Infinity);
  const noFile = fieldError(
    "VIDEO_001",
    fileField,
    `send the file as a multipart/form-data field named "${fileField}".`,
  );
  if (!isForm(request) || !request.body) throw noFile;
  const comingBytes = Number(request.headers.get("content-length"));
  if (comingBytes > maxBytes + FORM_OVERHEAD_BYTES) throw tooLarge(maxBytes);

  const fields = new Map<string, string>();
  const pending: Uint8Array[] = [];
  const fileParts: PartInfo[] = [];
  const parser = make({
    headers: { "content-type": request.headers.get("content-type") ?? "" },
    maxParts: MAX_FIELDS,
    maxFieldSize: MAX_FIELD_BYTES,
    isFile: (part) => part.filename !== undefined,
    onField: (part, value) => fields.set(part.name, decodeField(part, value)),
    onFile(part) {
      if (rules.ignoresOtherFiles && fileParts.length > 0) return () => {};
      if (fileParts.push(part) > 1) throw fieldError("VIDEO_001", fileField, "send one file a request.");
      return (chunk) => chunk && pending.push(chunk);
    },
    onError(error) {
      throw malformed(FORM_FAULTS[error._tag]);
    },
    onDone() {},
  });

  const { written, extra } = await receiveBytes(services, sender, { maxBytes, comingBytes }, async (writer) => {
    for await (const chunk of chunksOf(request.body)) {
      parser.write(chunk);
      for (const bytes of pending.splice(0)) await writer.write(bytes);
    }
    parser.end();
    const [part] = fileParts;
    if (!part) throw noFile;
    return { part, parsed: rules.parseFields(Object.fromEntries(fields)) };
  });
  const received: Received = { ...written, filename: formFilename(extra.part), mimeType: extra.part.contentType };
  return { received, fields: extra.parsed };
}
