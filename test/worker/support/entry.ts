import { Encoder as DeployedEncoder } from "../../../worker/index.ts";
import { containerFor } from "./stand-in.ts";

export { ContainerProxy, Courier, default, EncoderPool, FileChain, Meter } from "../../../worker/index.ts";

/** The deployed class on a stand-in container, with its clocks run fast. The package finds handlers by class name. */
export class Encoder extends DeployedEncoder {
  sleepAfter = "2s";
  keepAliveSeconds = 1;
  idleSeconds = 2;
  startDeadlineMs = 1500;
  statusTimeoutMs = 300;

  constructor(ctx, env) {
    super(Object.defineProperty(ctx, "container", { value: containerFor(ctx.id), configurable: true }), env);
  }
}
