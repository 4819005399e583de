import { KerfError } from "../../container/contract/errors.ts";
import { KIB, MIB } from "../../container/contract/limits.ts";
import { chunksOf } from "../storage/streams.ts";

const MAX_BODY_BYTES = MIB;

type Chunks = AsyncIterable<Uint8Array> | Uint8Array[];

export async function readBytes(request: Request, chunks?: Chunks, maxBytes = MAX_BODY_BYTES): Promise<Uint8Array> {
  const buffers: Uint8Array[] = [];
  let sizeBytes = 0;
  for await (const buffer of chunks ?? request.body?.values({ preventCancel: true }) ?? []) {
    sizeBytes += buffer.length;
    if (sizeBytes > maxBytes)
      throw new KerfError(
        "VIDEO_007",
        `The request body is too large; JSON or YAML may be at most ${maxBytes / MIB} MiB.`,
      );
    buffers.push(buffer);
  }
  return new Uint8Array(await new Blob(buffers).arrayBuffer());
}

export const readText = async (request: Request, chunks?: Chunks, maxBytes?: number) =>
  new TextDecoder().decode(await readBytes(request, chunks, maxBytes));

/** Ignores the Content-Type, because `curl -d` labels JSON as a form. An empty body counts as `{}`. */
export async function readJson(request: Request, chunks?: Chunks, maxBytes?: number): Promise<unknown> {
  const text = await readText(request, chunks, maxBytes);
  if (text.trim() === "") return {};
  try {
    return JSON.parse(text);
  } catch (error) {
    const reason = error instanceof Error ? error.message.slice(0, 200) : "it cannot be parsed";
    throw new KerfError("VIDEO_001", `The request body is not valid JSON: ${reason}`);
  }
}

/** Text that was meant as fields: JSON, also in the quotes that Windows leaves on it, or `name=value`. */
const LOOKS_LIKE_FIELDS = /^\s*($|['"]?\{|\w+=)/;

/** Reads a body that is either JSON or a file. curl labels both as a form, so the first bytes decide. */
export async function readJsonOrFile(
  request: Request,
): Promise<{ json: unknown } | { bytes: AsyncIterable<Uint8Array> }> {
  const rest = chunksOf(request.body);
  const { value: first = new Uint8Array() } = await rest.next();
  async function* whole(): AsyncGenerator<Uint8Array> {
    yield first;
    yield* rest;
  }
  const isJson =
    /json/i.test(request.headers.get("content-type") ?? "") ||
    LOOKS_LIKE_FIELDS.test(new TextDecoder().decode(first.subarray(0, KIB)));
  return isJson ? { json: await readJson(request, whole()) } : { bytes: whole() };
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
