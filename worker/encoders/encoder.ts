import { Container } from "@cloudflare/containers";
import { ENCODER_PORT, encoderStatusSchema } from "../../container/contract/protocol/protocol.ts";
import { logError } from "../platform/log.ts";
import type { Env } from "../platform/services.ts";
import { IDLE_SECONDS } from "./availability.ts";

// The only file that uses @cloudflare/containers. The class stores nothing, so replacing it migrates no data.

export { ContainerProxy } from "@cloudflare/containers";

export class Encoder extends Container<Env> {
  override defaultPort = ENCODER_PORT;
  override enableInternet = false;
  /** A fallback. Normally `keepAlive` stops an idle container sooner. */
  override sleepAfter = "2m";
  protected keepAliveSeconds = 15;
  protected idleSeconds = IDLE_SECONDS;
  protected startDeadlineMs = 60_000;
  protected statusTimeoutMs = 10_000;

  /** Only an encode request starts the container. Any other request to a stopped container is answered with 404. */
  override async fetch(request: Request): Promise<Response> {
    // The constructor throws where containers are not set up, so an answer to this is all that /health needs.
    if (request.url.endsWith("/configured")) return new Response(null, { status: 204 });
    if (request.method !== "POST") {
      return this.ctx.container?.running
        ? this.#forward(request)
        : new Response("The container is not running", { status: 404 });
    }
    // Scheduled first, so that a container whose start hangs is stopped too.
    await this.#scheduleKeepAlive();
    const failure = await this.#start();
    if (failure !== null) {
      // Every retried request postpones the keep-alive, so a hung container has to be destroyed here.
      if (this.ctx.container?.running && !(await this.#status())) await this.destroy();
      return new Response(failure, { status: 503 });
    }
    return this.#forward(request);
  }

  /**
   * A busy FFmpeg is not activity to the platform, so this renews the timeout while the encoder has work. It also
   * destroys an idle or frozen container itself, as the package's own count of requests can leak and keep one billing.
   */
  async keepAlive(silences = 0): Promise<void> {
    if (!this.ctx.container?.running) return;
    const status = await this.#status();
    const isIdle = status && status.activeOrders === 0 && status.idleSeconds >= this.idleSeconds;
    const isFrozen = !status && (silences + 1) * this.keepAliveSeconds * 1000 > this.startDeadlineMs;
    if (isIdle || isFrozen) return this.destroy();
    this.renewActivityTimeout();
    await this.#scheduleKeepAlive(status ? 0 : silences + 1);
  }

  /** Reached only if a scheduled call was dropped. */
  override onActivityExpired(): Promise<void> {
    return this.keepAlive();
  }

  override onError(error: unknown): void {
    logError("container_failed", error);
  }

  /** Returns the reason that the container did not start, or null if it started. */
  async #start(): Promise<string | null> {
    const late = `The container did not start within ${this.startDeadlineMs / 1000} s`;
    const abort = AbortSignal.timeout(this.startDeadlineMs);
    const started = this.startAndWaitForPorts({ cancellationOptions: { abort } }).then(
      () => null,
      (error: unknown) => {
        if (!(error instanceof Error)) return String(error);
        // When it is aborted, the package keeps what went wrong in the last try as the cause.
        return abort.aborted
          ? `${late}${error.cause instanceof Error ? `: ${error.cause.message}` : ""}`
          : error.message;
      },
    );
    // The package looks at its abort signal only between tries, and one try can hang.
    return Promise.race([started, scheduler.wait(this.startDeadlineMs + 1000).then(() => late)]);
  }

  /** `containerFetch` is not used here, because it would restart a container that has just died. */
  async #forward(request: Request): Promise<Response> {
    const port = this.ctx.container?.getTcpPort(ENCODER_PORT);
    return port ? port.fetch(request) : new Response(null, { status: 404 });
  }

  async #status() {
    try {
      const response = await this.#forward(
        new Request("http://encoder/status", { signal: AbortSignal.timeout(this.statusTimeoutMs) }),
      );
      return encoderStatusSchema.parse(await response.json());
    } catch {
      return null;
    }
  }

  async #scheduleKeepAlive(silences = 0): Promise<void> {
    this.deleteSchedules("keepAlive");
    await this.schedule(this.keepAliveSeconds, "keepAlive", silences);
  }
}
