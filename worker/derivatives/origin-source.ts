import { PROBE_VERSION, type Shape, shapeOf } from "../../container/contract/media.ts";
import { OPERATOR_ID } from "../accounts/scope.ts";
import { digestOf } from "../accounts/signing.ts";
import { describeRemote, needMediaOrigin } from "../network/remote-file.ts";
import type { Services } from "../platform/services.ts";
import { UNEDITED } from "../publishing/revisions.ts";
import { UNLIMITED } from "../schemas/tiers.ts";
import { tooLarge } from "../storage/object-writer.ts";
import { readRecord } from "../storage/record-cache.ts";
import { gone } from "../storage/serve.ts";
import { obtain } from "./obtain.ts";
import type { DerivativeSource } from "./request.ts";

const INPUT_ID = "source";

/**
 * Opens a file at one of KERF_MEDIA_ORIGINS. Each data centre asks the server about it again after a short time. If it
 * has changed it gets a new key, and so new derivatives. These belong to the operator, who chose the origins.
 */
export async function openOriginSource(
  services: Services,
  origin: string,
  url: URL,
): Promise<{ source: DerivativeSource; shape: Shape }> {
  const { entry } = needMediaOrigin(services.config, url);
  const describe = async () => ({ accountId: OPERATOR_ID, remote: await describeRemote(services, url.href) });
  const { remote } = (await readRecord(origin, `remote ${await digestOf(url.href)}`, describe, () => "foreign")).record;
  if ((remote.sizeBytes ?? 0) > UNLIMITED.max_upload_bytes) throw tooLarge(UNLIMITED.max_upload_bytes);

  const key = await digestOf(JSON.stringify([remote, PROBE_VERSION]));
  const input = { fileId: INPUT_ID, versionId: key, sizeBytes: remote.sizeBytes ?? 0, info: null };
  const unprobed: DerivativeSource = {
    ...{ key, accountId: OPERATOR_ID, subject: `the probing of new sources at ${entry}`, owner: null },
    ...{ input, video: UNEDITED, readable: {}, remote },
  };
  const { info, prefix, ...copy } = (await obtain(services, origin, unprobed, null)).made;
  if (!info) throw gone();
  const probed = { ...unprobed, subject: `the origin ${entry}`, input: { ...input, info } };
  const fromCopy = {
    input: { ...probed.input, sizeBytes: copy.sizeBytes },
    readable: { [INPUT_ID]: prefix + copy.entry },
    remote: undefined,
  };
  return { source: prefix ? { ...probed, ...fromCopy } : probed, shape: shapeOf(info) };
}
