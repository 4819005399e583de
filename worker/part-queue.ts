import { DurableObject } from "cloudflare:workers";
import type { Heartbeat, Part, Take } from "../container/contract/protocol/parts.ts";
import { type DerivativeApi, openDerivativeQueue } from "./derivatives/queue.ts";
import type { DerivativeRequest } from "./derivatives/request.ts";
import type { Holder, Item, Want } from "./parts/parts.ts";
import type { Ending, Queue, QueueApi } from "./parts/queue.ts";
import { type Env, servicesOf } from "./platform/services.ts";
import { loadStreamQueue, type StreamApi, type StreamQueue } from "./publishing/stream-queue.ts";
import type { QueueAddress } from "./scheduler/address.ts";
import type { Lane } from "./scheduler/leases.ts";
import { openSpeechQueue, type SpeechApi, type SpeechRequest } from "./transcripts/queue.ts";

/**
 * The queue of one revision's parts, of one file's derivatives, or of one transcript. Viewers wait here for what is not made yet. It stores
 * nothing: after a restart it reads what exists from R2 and D1, and learns the rest from the next requests and
 * heartbeats. It is deployed under the class name PublishQueue.
 */
export class PartQueue extends DurableObject<Env> implements QueueApi, StreamApi, DerivativeApi, SpeechApi {
  readonly #services = servicesOf(this.env);
  #loading: Promise<StreamQueue | null> | undefined;
  #derivatives: ReturnType<typeof openDerivativeQueue> | undefined;
  #speech: ReturnType<typeof openSpeechQueue> | undefined;

  /** A revision that was not found, or not read, is looked for again by the next call. */
  async #stream(revisionId: string): Promise<StreamQueue | null> {
    this.#loading ??= loadStreamQueue(this.#services, revisionId);
    let loaded = null;
    try {
      loaded = await this.#loading;
      return loaded;
    } finally {
      if (!loaded) this.#loading = undefined;
    }
  }

  #open(queue: QueueAddress) {
    return queue.kind === "stream" ? this.#stream(queue.id) : (this.#derivatives ?? this.#speech);
  }

  // QueueApi

  async demand(queue: QueueAddress, lane: Lane, slot: number) {
    return (await this.#open(queue))?.demand(lane, slot) ?? null;
  }

  async assign(queue: QueueAddress, holder: Holder) {
    return (await this.#open(queue))?.assign(holder) ?? null;
  }

  async end(queue: QueueAddress, lane: Lane, token: string, part: Part, ending: Ending) {
    const opened: Pick<Queue<unknown, unknown>, "end"> | null | undefined = await this.#open(queue);
    opened?.end(lane, token, part, ending);
  }

  /** Stops the work for whatever has been deleted. */
  async dropDeleted() {
    await this.#derivatives?.dropDeleted();
    if (await (await this.#loading)?.closeIfDeleted()) this.#loading = undefined;
  }

  // StreamApi

  async waitFor(revisionId: string, wants: Want[], waitMs: number) {
    return (await this.#stream(revisionId))?.waitFor(wants, waitMs) ?? wants.map(() => "unknown" as const);
  }

  async take(revisionId: string, token: string, take: Take) {
    return (await this.#stream(revisionId))?.take(token, take) ?? null;
  }

  async heartbeat(revisionId: string, holder: Holder, heartbeat: Heartbeat) {
    return (await this.#stream(revisionId))?.heartbeat(holder, heartbeat) ?? null;
  }

  async stored(revisionId: string, item: Item) {
    (await this.#stream(revisionId))?.stored(item);
  }

  // DerivativeApi

  derive(request: DerivativeRequest) {
    this.#derivatives ??= openDerivativeQueue(this.#services, request.source);
    return this.#derivatives.derive(request);
  }

  // SpeechApi

  transcribe(request: SpeechRequest) {
    this.#speech ??= openSpeechQueue(this.#services, request);
    return this.#speech.transcribe(request);
  }
}
