import { DurableObject } from "cloudflare:workers";
import type { Failure } from "../container/contract/errors.ts";
import type { ChunkOutcome, CoordinatorMessage } from "../container/contract/protocol/chunks.ts";
import type { Playable, Progress, Report } from "../container/contract/protocol/protocol.ts";
import type { Announcement, AssetRole, MadeAsset } from "../container/contract/protocol/publishing.ts";
import { analysisWork } from "./analyses/work.ts";
import { stepWork } from "./batches/step-work.ts";
import { openDerivativeChain } from "./derivatives/chain.ts";
import type { DerivativeApi, DerivativeRequest } from "./derivatives/request.ts";
import type { Access, GatewayApi } from "./gateway/context.ts";
import { type Env, servicesOf } from "./platform/services.ts";
import { recordAsset, recordPlan } from "./publishing/record.ts";
import { viewerWork } from "./publishing/viewer-work.ts";
import { type Address, chainName, derivativeChain, parseAddress } from "./scheduler/address.ts";
import type { SchedulerApi } from "./scheduler/client.ts";
import { createLiveStatus, type Watch } from "./scheduler/live.ts";
import { createScheduler } from "./scheduler/scheduler.ts";
import { openChainState } from "./scheduler/state.ts";
import { attemptPrefix } from "./scheduler/token.ts";
import type { WorkSource } from "./scheduler/work.ts";
import { chunkWork } from "./split/chunk-work.ts";
import { openSplit, type SplitApi } from "./split/split.ts";
import { splitSource } from "./split/split-source.ts";
import { fileWork, jobSource } from "./work/file-work.ts";
import { type PlaylistApi, trackProgress } from "./work/progress.ts";

/**
 * The Durable Object that runs work in order. There is one for each file, and one for each of the other kinds of
 * `Address`. This class only connects the scheduler to the work that its address names, and to its callers.
 */
export class FileChain
  extends DurableObject<Env>
  implements SchedulerApi, GatewayApi, SplitApi, PlaylistApi, DerivativeApi
{
  readonly #services = servicesOf(this.env);
  readonly #state = openChainState(this.ctx.storage);
  readonly #live = createLiveStatus();
  readonly #progress = trackProgress(this.#services.db, this.#live, this.ctx.storage.kv);
  readonly #split = openSplit(this.#services, this.ctx.storage, () => this.#address());
  readonly #derivative = openDerivativeChain(this.#services, this.ctx.storage.kv, (id) =>
    this.reconcile(chainName(derivativeChain(id))),
  );
  readonly #scheduler = createScheduler(this.#services, this.#state, this.#live, () => this.#source());

  #address(): Address {
    return parseAddress(this.#state.name());
  }

  #source(): WorkSource {
    const [services, address] = [this.#services, this.#address()];
    switch (address.kind) {
      case "file":
        return jobSource(this.#split, this.#progress, () => fileWork(services, address.fileId));
      case "step":
        return jobSource(this.#split, this.#progress, () => stepWork(services, address.jobId));
      case "analysis":
        return splitSource(this.#split, () => analysisWork(services, address.analysisId));
      case "chunk":
        return {
          next: () => chunkWork(services, address.coordinator, address.slot),
          progressedAtMs: this.#progress.grewAtMs,
        };
      case "derivative":
        return { next: async () => this.#derivative.next(Boolean(this.#state.claim()?.attempt)) };
      case "viewer":
        return {
          next: () => viewerWork(services, address, Boolean(this.#state.claim()?.attempt)),
          progressedAtMs: this.#progress.grewAtMs,
        };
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
    const { readable = {}, remote = null, chunkFolder = null, planIds = {}, storesOutputs } = claim.attempt;
    const outputs = claim.job || storesOutputs ? attemptPrefix(token) : null;
    return { readable, remote, outputs, chunks: claim.job ? this.#split.folderFor(token) : chunkFolder, planIds };
  }

  async progress(token: string, progress: Progress) {
    const claim = this.#state.claimOf(token);
    if (claim?.job) await this.#progress.update({ ...claim, job: claim.job }, progress);
    return Boolean(claim?.job);
  }

  async playable(token: string, playable: Playable) {
    const claim = this.#state.claimOf(token);
    if (claim?.job) await this.#progress.addPlaylistLines({ ...claim, job: claim.job }, playable);
    return Boolean(claim?.job);
  }

  async coordinate(token: string, message: CoordinatorMessage) {
    const claim = this.#state.claimOf(token);
    if (!claim || claim.lane === "probe" || ["chunk", "viewer", "derivative"].includes(this.#address().kind))
      return null;
    return this.#split.coordinate(claim, message, () => this.#state.claimOf(token) !== null);
  }

  chunkPrefix(key: string) {
    return this.#split.chunkPrefix(key);
  }

  async announce(token: string, task: number, announcement: Announcement) {
    const claim = this.#state.claimOf(token);
    if (!claim) return false;
    await recordPlan(this.#services.db, claim, task, announcement);
    this.#live.recordsChanged();
    return true;
  }

  /** The attempt cannot be given up meanwhile, which would remove the asset's objects. */
  saveAsset(token: string, planId: string, role: AssetRole, asset: MadeAsset) {
    return this.#state.exclusively(async () => {
      if (!this.#state.claimOf(token)) return false;
      await recordAsset(this.#services, planId, token, role, asset);
      return true;
    });
  }

  progressed(token: string) {
    if (this.#state.claimOf(token)) this.#progress.grew();
  }

  report(token: string, report: Report) {
    return this.#scheduler.report(token, report);
  }

  // SplitApi

  chunkDemand(slot: number) {
    return this.#split.chunkDemand(slot, this.#state.claim()?.lane);
  }

  assignChunk(slot: number, token: string) {
    return this.#split.assignChunk(slot, token);
  }

  returnChunk(slot: number, token: string, outcome: ChunkOutcome | null, loss: Failure | null) {
    this.#split.returnChunk(slot, token, outcome, loss);
  }

  // DerivativeApi

  derive(request: DerivativeRequest) {
    return this.#derivative.derive(request);
  }

  // PlaylistApi

  playlist(prefix: string, name: string) {
    return this.#progress.playlist(prefix, name);
  }
}
