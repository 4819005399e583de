import { DurableObject } from "cloudflare:workers";
import { keepKerfError } from "../container/contract/errors.ts";
import type { CoordinatorMessage } from "../container/contract/protocol/chunks.ts";
import type { Part } from "../container/contract/protocol/parts.ts";
import type { Progress, Report } from "../container/contract/protocol/protocol.ts";
import type { Announcement, AssetRole, MadeAsset } from "../container/contract/protocol/publishing.ts";
import { analysisWork } from "./analyses/work.ts";
import { stepWork } from "./batches/step-work.ts";
import { derivativeParts } from "./derivatives/derivative-parts.ts";
import type { Access, GatewayApi } from "./gateway/context.ts";
import { helperWork } from "./parts/helper.ts";
import type { Holder } from "./parts/parts.ts";
import type { Ending, QueueApi } from "./parts/queue.ts";
import { type Env, servicesOf } from "./platform/services.ts";
import { recordAnnouncement, recordAsset } from "./publishing/announce.ts";
import { announcePreview, previewWork } from "./publishing/preview-work.ts";
import { streamParts } from "./publishing/stream-parts.ts";
import { trackWork } from "./publishing/track-work.ts";
import { type Address, chainName, type HelperAddress, parseAddress, type QueueAddress } from "./scheduler/address.ts";
import type { SchedulerApi } from "./scheduler/client.ts";
import type { Lane } from "./scheduler/leases.ts";
import { createLiveStatus, type Watch } from "./scheduler/live.ts";
import { createScheduler } from "./scheduler/scheduler.ts";
import { openChainState } from "./scheduler/state.ts";
import { attemptPrefix } from "./scheduler/token.ts";
import type { WorkSource } from "./scheduler/work.ts";
import { chunkParts } from "./split/chunk-parts.ts";
import { type EndedChunk, openSplit, type SplitApi } from "./split/split.ts";
import { splitSource } from "./split/split-source.ts";
import { speechPartsOf } from "./transcripts/speech-parts.ts";
import { fileWork, jobSource } from "./work/file-work.ts";
import { trackProgress } from "./work/progress.ts";

/**
 * The Durable Object that runs work in order. There is one for each file, and one for each of the other kinds of
 * `Address`. This class only connects the scheduler to the work that its address names, and to its callers.
 */
export class FileChain
  extends DurableObject<Env>
  implements SchedulerApi, GatewayApi, QueueApi<string, EndedChunk>, SplitApi
{
  readonly #services = servicesOf(this.env);
  readonly #state = openChainState(this.ctx.storage);
  readonly #live = createLiveStatus();
  readonly #progress = trackProgress(this.#services.db, this.#live, this.ctx.storage.kv);
  readonly #split = openSplit(this.#services, this.ctx.storage.kv, () => this.#address());
  readonly #scheduler = createScheduler(this.#services, this.#state, this.#live, () => this.#source());

  #address(): Address {
    return parseAddress(this.#state.name());
  }

  #helperWork(helper: HelperAddress) {
    const [services, { queue }, claim] = [this.#services, helper, this.#state.claim()];
    switch (queue.kind) {
      case "split":
        return helperWork(services, helper, chunkParts(services, chainName(helper), queue.coordinator), claim);
      case "stream":
        return helperWork(services, helper, streamParts(services, helper, queue.id), claim);
      case "media":
        return helperWork(services, helper, derivativeParts(services, chainName(helper)), claim);
      case "speech":
        return helperWork(services, helper, speechPartsOf(services, chainName(helper), queue.id), claim);
    }
  }

  #source(): WorkSource {
    const [services, address, { kv }] = [this.#services, this.#address(), this.ctx.storage];
    switch (address.kind) {
      case "file":
        return jobSource(this.#split, kv, this.#progress, () => fileWork(services, address.fileId));
      case "step":
        return jobSource(this.#split, kv, this.#progress, () => stepWork(services, address.jobId));
      case "analysis":
        return splitSource(this.#split, kv, () => analysisWork(services, address.analysisId));
      case "track":
        return { next: () => trackWork(services, address.trackId), progressedAtMs: this.#progress.advancedAtMs };
      case "preview":
        return { next: () => previewWork(services, address.previewId), progressedAtMs: this.#progress.advancedAtMs };
      case "helper":
        return { next: () => this.#helperWork(address), progressedAtMs: this.#progress.advancedAtMs };
    }
  }

  // SchedulerApi

  wake(name: string) {
    this.#state.setName(name);
    return this.#state.wake();
  }

  reconcile(name: string) {
    this.#state.setName(name);
    return this.#scheduler.reconcile();
  }

  status() {
    return this.#live.current();
  }

  watch(watch: Watch) {
    return this.#live.watch(watch);
  }

  override alarm() {
    return this.#scheduler.alarm();
  }

  // GatewayApi

  access(token: string): Access | null {
    const claim = this.#state.claimOf(token);
    if (!claim || claim.lane === "transfer") return null;
    const {
      readable = {},
      remote = null,
      chunkFolder = null,
      planIds = {},
      versionIds = {},
      storesOutputs,
    } = claim.attempt;
    const outputs = claim.job || storesOutputs ? attemptPrefix(token) : null;
    const chunks = claim.job ? this.#split.folderFor(token) : chunkFolder;
    return { readable, remote, outputs, chunks, revisionIds: planIds, versionIds, accountId: claim.accountId ?? "" };
  }

  async progress(token: string, progress: Progress) {
    const claim = this.#state.claimOf(token);
    if (claim?.job) await this.#progress.update({ ...claim, job: claim.job }, progress);
    // A preview's encoder reports as a job's does.
    return Boolean(claim?.job) || claim?.lane === "preview";
  }

  async coordinate(token: string, message: CoordinatorMessage) {
    const claim = this.#state.claimOf(token);
    if (!claim || !(claim.job || this.#address().kind === "analysis")) return null;
    return this.#split.coordinate(claim, message, () => this.#state.claimOf(token) !== null);
  }

  chunkPrefix(key: string) {
    return this.#split.chunkPrefix(key);
  }

  async announce(token: string, task: number, announcement: Announcement) {
    const claim = this.#state.claimOf(token);
    if (!claim) return false;
    const address = this.#address();
    const refusal = await (address.kind === "preview"
      ? announcePreview(this.#services, address.previewId, announcement)
      : recordAnnouncement(this.#services, claim, task, announcement).catch(keepKerfError));
    this.#live.recordsChanged();
    return refusal?.toFailure() ?? true;
  }

  /** The attempt cannot be given up meanwhile, which would remove the asset's objects. */
  saveAsset(token: string, revisionId: string, role: AssetRole, asset: MadeAsset) {
    return this.#state.exclusively(async () => {
      if (!this.#state.claimOf(token)) return false;
      const refusal = await recordAsset(this.#services, revisionId, token, role, asset).catch(keepKerfError);
      return refusal?.toFailure() ?? true;
    });
  }

  advanced(token: string, sharedSegments?: number) {
    if (this.#state.claimOf(token)) this.#progress.advanced(sharedSegments);
  }

  report(token: string, report: Report) {
    return this.#scheduler.report(token, report);
  }

  // QueueApi and SplitApi. None of these waits for the chain's own work, which may be waiting for the caller.

  demand(_queue: QueueAddress, lane: Lane, slot: number) {
    return this.#split.queue()?.demand(lane, slot) ?? null;
  }

  assign(_queue: QueueAddress, holder: Holder) {
    const assigned = this.#split.queue()?.assign(holder);
    return assigned ? { part: assigned.part } : null;
  }

  end(_queue: QueueAddress, _lane: Lane, token: string, _part: Part, ending: Ending<string, EndedChunk>) {
    this.#split.end(token, ending);
  }

  holdsChunk(token: string) {
    return this.#split.queue()?.parts.holdOf(token) !== undefined;
  }

  chunkOrder(token: string) {
    return this.#split.chunkOrder(token);
  }
}
