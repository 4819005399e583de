import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { loadMoonshine } from "./speech/moonshine.ts";

// The program that speech/model-pool.ts runs. It answers each utterance that it is sent with that utterance's words.

// V8 would spend seconds and 300 MB on optimising the runtime's huge start-up function, which never runs again.
setFlagsFromString("--wasm-tier-up-filter=0");
const loading = loadMoonshine(join(import.meta.dirname, "vendor")).finally(() =>
  setFlagsFromString("--wasm-tier-up-filter=-1"),
);

process.on("message", async (samples: Float32Array) => process.send?.(await (await loading)(samples)));
process.on("disconnect", () => process.exit(0));
