import { app } from "./app.ts";
import { type Env, servicesOf } from "./services.ts";
import { sweep } from "./sweep.ts";

export { Meter } from "./accounts/meter.ts";
export { Cleaner } from "./cleaner.ts";
export { Courier } from "./dialects/courier.ts";
export { ContainerProxy, Encoder } from "./encoders/encoder.ts";
export { EncoderPool } from "./encoders/pool.ts";
export { FileChain } from "./jobs/file-chain.ts";

export default {
  fetch: app.fetch,
  scheduled: (controller, env) => sweep(servicesOf(env), new Date(controller.scheduledTime)),
} satisfies ExportedHandler<Env>;
