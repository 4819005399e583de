import { join } from "node:path";
import { loadMoonshine } from "./speech/moonshine.ts";

// The program that speech/model-pool.ts runs. It answers each utterance that it is sent with that utterance's words.

const loading = loadMoonshine(join(import.meta.dirname, "vendor"));

process.on("message", async (samples: Float32Array) => process.send?.(await (await loading)(samples)));
process.on("disconnect", () => process.exit(0));
