import * as deployed from "../../../worker/index.ts";
import { containerFor } from "./stand-in.ts";
import { strictHandler, strictObject } from "./strict.ts";

export { ContainerProxy } from "../../../worker/index.ts";
export default strictHandler(deployed.default);
export const PublishQueue = strictObject(deployed.PublishQueue);
export const UploadSession = strictObject(deployed.UploadSession);
export const ViewCounter = strictObject(deployed.ViewCounter);
export const Cleaner = strictObject(deployed.Cleaner);
export const Courier = strictObject(deployed.Courier);
export const EncoderPool = strictObject(deployed.EncoderPool);
export const FileChain = strictObject(deployed.FileChain);
export const Meter = strictObject(deployed.Meter);

/**
 * The deployed class on a stand-in container, with shorter timers. @cloudflare/containers finds handlers by class name.
 */
export class Encoder extends deployed.Encoder {
  sleepAfter = "2s";
  keepAliveSeconds = 1;
  idleSeconds = 2;
  startDeadlineMs = 1500;
  statusTimeoutMs = 300;

  constructor(ctx, env) {
    super(Object.defineProperty(ctx, "container", { value: containerFor(ctx.id).reattach(), configurable: true }), env);
  }
}
