import { KerfApiError, type Retrying, type Transport, unreachable } from "./transport.ts";

/** The bytes at a download URL. A connection that drops is taken up again where it stopped. */
export async function download(transport: Transport, url: string, call: Retrying): Promise<ReadableStream<Uint8Array>> {
  let offset = 0;
  async function connect(): Promise<ReadableStreamDefaultReader<Uint8Array> | undefined> {
    const response = await transport.exchange(url, {
      signal: call.signal,
      headers: offset > 0 ? { range: `bytes=${offset}-` } : {},
    });
    if (offset === 0 || response.status === 206) return response.body?.getReader();
    await response.body?.cancel();
    throw new KerfApiError(response.status, { message: "The download broke off, and the server would not resume it." });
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
