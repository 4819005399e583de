import { KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { chunksOf } from "../storage/streams.ts";

const MAX_BODY_BYTES = MIB;

export async function readBytes(request: Request): Promise<Uint8Array> {
  const buffers: Uint8Array[] = [];
  let sizeBytes = 0;
  for await (const buffer of request.body?.values({ preventCancel: true }) ?? []) {
    sizeBytes += buffer.length;
    if (sizeBytes > MAX_BODY_BYTES)
      throw new KerfError("VIDEO_007", "The request body is too large; JSON or YAML may be at most 1 MiB.");
    buffers.push(buffer);
  }
  return new Uint8Array(await new Blob(buffers).arrayBuffer());
}

export const readText = async (request: Request) => new TextDecoder().decode(await readBytes(request));

/** Ignores the Content-Type, because `curl -d` labels JSON as a form. An empty body counts as `{}`. */
export async function readJson(request: Request): Promise<unknown> {
  const text = await readText(request);
  if (text.trim() === "") return {};
  try {
    return JSON.parse(text);
  } catch (error) {
    const reason = error instanceof Error ? error.message.slice(0, 200) : "it cannot be parsed";
    throw new KerfError("VIDEO_001", `The request body is not valid JSON: ${reason}`);
  }
}

/** Enough for the body of a rejected upload part or JSON request. */
const MAX_DISCARDED_BYTES = 32 * MIB;

/**
 * Reads and drops whatever is left of a request body. Many clients read no response until they have sent their whole
 * body, and would otherwise report a broken pipe instead of the error.
 */
export async function discardBody({ body }: Request): Promise<void> {
  if (!body || body.locked) return;
  let discardedBytes = 0;
  try {
    for await (const buffer of chunksOf(body)) {
      discardedBytes += buffer.length;
      if (discardedBytes > MAX_DISCARDED_BYTES) return;
    }
  } catch {
    // The client has disconnected, so it needs no response.
  }
}
