import { KerfError } from "../../container/contract/errors.ts";
import { PROBE_VERSION, type Shape, shapeOf } from "../../container/contract/media.ts";
import type { Version } from "../db/schema.ts";
import { asProbedInput, readAccessTo } from "../encoders/request.ts";
import { isBlank, isProbed, mayStartFromIndex, noVideoOfItsOwn } from "../files/records.ts";
import type { Services } from "../platform/services.ts";
import { UNEDITED } from "../publishing/revisions.ts";
import { gone } from "../storage/serve.ts";
import { obtain } from "./obtain.ts";
import type { DerivativeSource } from "./request.ts";

function sourceOf(version: Version): DerivativeSource {
  const { id, fileId, accountId } = version;
  return {
    ...{ key: id, accountId, subject: `the file ${fileId}`, owner: { fileId } },
    ...{ input: asProbedInput(fileId, version), video: UNEDITED },
    readable: readAccessTo(new Map([[fileId, version]])).readable,
  };
}

/** A stored file as a source of derivatives, whether or not it is published. */
export function openFileSource(version: Version): { source: DerivativeSource; shape: Shape } {
  const { fileId, info, error } = version;
  if (error) throw KerfError.from(error);
  if (isBlank(version)) throw noVideoOfItsOwn(fileId);
  if (!info) throw new KerfError("PROC_002", "The file has not been probed yet. Ask for the file with ?wait first.");
  return { source: sourceOf(version), shape: shapeOf(info) };
}

/**
 * As `openFileSource`, but a large MP4 that is still being probed is described from its index. The probe may find that
 * the index was wrong, so what is made from the index has its own key, and is not served once the probe has ended.
 */
export async function openFileOrIndex(services: Services, origin: string, version: Version) {
  if (isProbed(version) || !mayStartFromIndex(version)) return openFileSource(version);
  const unprobed = { ...sourceOf(version), key: `${version.id} index ${PROBE_VERSION}` };
  const { info } = (await obtain(services, origin, unprobed, null)).made;
  if (!info) throw gone();
  return { source: { ...unprobed, input: { ...unprobed.input, info } }, shape: shapeOf(info) };
}
