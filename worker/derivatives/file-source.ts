import { KerfError } from "../../container/contract/errors.ts";
import { type Shape, shapeOf } from "../../container/contract/media.ts";
import type { Version } from "../db/schema.ts";
import { asProbedInput, readAccessTo } from "../encoders/request.ts";
import { isBlank, noVideoOfItsOwn } from "../files/records.ts";
import { UNEDITED } from "../publishing/revisions.ts";
import type { DerivativeSource } from "./request.ts";

/** A stored file as a source of derivatives, whether or not it is published. */
export function openFileSource(version: Version): { source: DerivativeSource; shape: Shape } {
  const { id, fileId, accountId, info, error } = version;
  if (error) throw KerfError.from(error);
  if (isBlank(version)) throw noVideoOfItsOwn(fileId);
  if (!info) throw new KerfError("PROC_002", "The file has not been probed yet. Ask for the file with ?wait first.");
  const source = {
    ...{ key: id, accountId, subject: `the file ${fileId}`, owner: { fileId } },
    ...{ input: asProbedInput(fileId, version), video: UNEDITED },
    readable: readAccessTo(new Map([[fileId, version]])).readable,
  };
  return { source, shape: shapeOf(info) };
}
