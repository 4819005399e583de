import { R2_PLUGIN } from "miniflare";

// Miniflare's R2 streams every write, and every read of a multipart object, through JavaScript in 4 KiB buffers. The
// awaits cost several times as much CPU as the copying, on the cores that FFmpeg needs.

const PIPED_BODY = /\bvalue(?=\.pipe(?:To|Through)\()/g;
const WITH_LARGE_BUFFERS_SOURCE = `
function withLargeBuffers(body) {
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

/** Makes the local R2 use 128 KiB buffers, by patching its script before Miniflare passes it to workerd. */
export function enlargeLocalR2Buffers(): void {
  const { getServices } = R2_PLUGIN;
  R2_PLUGIN.getServices = async (options) => {
    const services = await getServices(options);
    for (const service of Array.isArray(services) ? services : []) {
      const worker = "worker" in service ? service.worker : undefined;
      for (const module of worker && "modules" in worker ? (worker.modules ?? []) : []) {
        if (module.name === "bucket.worker.js" && "esModule" in module)
          module.esModule = module.esModule?.replace(PIPED_BODY, "withLargeBuffers(value)") + WITH_LARGE_BUFFERS_SOURCE;
      }
    }
    return services;
  };
}
