import { R2_PLUGIN } from "miniflare";

// Miniflare's R2 passes what it stores, and what it reads of a multipart object, through JavaScript 4 KiB at a time.
// The awaits cost several times what the copying does, on the cores that FFmpeg needs.

const SMALL_CHUNKS = /\bvalue(?=\.pipe(?:To|Through)\()/g;
const LARGE_CHUNKS = `
function inLargeChunks(body) {
  const reader = body.getReader({ mode: "byob" });
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await reader.readAtLeast(128 * 1024, new Uint8Array(128 * 1024));
      if (value?.length) controller.enqueue(value);
      else if (done) controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
}`;

/** Has the local R2 move the same bytes in larger chunks, by changing its script on the way to workerd. */
export function quickenLocalR2(): void {
  const { getServices } = R2_PLUGIN;
  R2_PLUGIN.getServices = async (options) => {
    const services = await getServices(options);
    for (const service of Array.isArray(services) ? services : []) {
      const worker = "worker" in service ? service.worker : undefined;
      for (const module of worker && "modules" in worker ? (worker.modules ?? []) : []) {
        if (module.name === "bucket.worker.js" && "esModule" in module)
          module.esModule = module.esModule?.replace(SMALL_CHUNKS, "inLargeChunks(value)") + LARGE_CHUNKS;
      }
    }
    return services;
  };
}
