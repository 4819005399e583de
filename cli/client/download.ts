import { KerfApiError, type Retrying, type Transport, unreachable } from "./transport.ts";

/** Streams the bytes at a download URL. If the connection drops, the download resumes with a Range request. */
export async function download(transport: Transport, url: string, call: Retrying): Promise<ReadableStream<Uint8Array>> {
  let offset = 0;
  async function connect(): Promise<ReadableStreamDefaultReader<Uint8Array> | undefined> {
    const response = await transport.fetchOnce(url, {
      signal: call.signal,
      headers: offset > 0 ? { range: `bytes=${offset}-` } : {},
    });
    if (offset === 0 || response.status === 206) return response.body?.getReader();
    await response.body?.cancel();
    throw new KerfApiError(response.status, {
      message: "The download was interrupted, and the server would not resume it.",
    });
  }

  let reader = await transport.retrying(call, connect);
  return new ReadableStream({
    async pull(controller) {
      const next = await transport.retrying(call, async () => {
        reader ??= await connect();
        return reader?.read().catch(() => {
          reader = undefined;
          throw unreachable(url);
        });
      });
      if (!next?.value) return controller.close();
      offset += next.value.length;
      controller.enqueue(next.value);
    },
    cancel: (reason) => reader?.cancel(reason),
  });
}
