import { KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";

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
