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

/**
 * Changes the local R2 before Miniflare passes it to workerd. Its script is patched to use 128 KiB buffers, and its class
 * is replaced by the subclass in `bucketScript`, which the Worker can call through the binding LOCAL_BLOBS.
 */
export function extendLocalR2(bucketScript: string): void {
  const { getServices, getBindings } = R2_PLUGIN;
  R2_PLUGIN.getServices = async (options) => {
    const services = await getServices(options);
    for (const service of Array.isArray(services) ? services : []) {
      const worker = "worker" in service ? service.worker : undefined;
      const modules = worker && "modules" in worker ? (worker.modules ?? []) : [];
      const [main] = modules;
      if (main?.name !== "bucket.worker.js" || !("esModule" in main)) continue;
      main.esModule = main.esModule?.replace(PIPED_BODY, "withLargeBuffers(value)") + WITH_LARGE_BUFFERS_SOURCE;
      modules.unshift({ name: "local-bucket.js", esModule: bucketScript });
    }
    return services;
  };
  R2_PLUGIN.getBindings = async (...options) => {
    const bindings = (await getBindings(...options)) ?? [];
    const [bucket] = bindings;
    return bucket && "r2Bucket" in bucket ? [...bindings, { name: "LOCAL_BLOBS", service: bucket.r2Bucket }] : bindings;
  };
}
