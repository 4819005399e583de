import type { SharedAnalysis } from "../../container/contract/protocol/chunks.ts";
import type { EncodeRequest } from "../../container/contract/protocol/protocol.ts";
import type { PreparedRequest } from "../encoders/request.ts";

/** What a chain remembers about its split, besides the chunk queue. A field added later must be optional. */
export type SplitState = {
  /** The folder in R2 for all the chunks. It outlasts the coordinator's attempts. */
  prefix: string;
  /** The versions of the inputs that the chunks were encoded from, as JSON. */
  versions: string;
  accountId: string;
  /** The coordinator's current attempt, and the number of its latest list of chunks. */
  token: string;
  round: number;
  /** False when only the coordinator can encode the chunks. */
  isShared: boolean;
  /** About how long one chunk takes to encode. */
  chunkSeconds?: number | undefined;
  /** How many chunk encoders' chains have been woken so far. All of them are stopped at the end. */
  slots: number;
  /** How many times in a row the coordinator was lost with no chunk finished in between. */
  coordinatorLosses: number;
  /** How many chunks had ended at the last of those losses. */
  endingsAtLoss: number;
};

// The keys and these field names are the ones that were released, so a split survives an upgrade.
const [STATE, ANALYSIS, REQUEST] = ["split", "brief", "prepared"];
type StoredState = Omit<SplitState, "slots" | "coordinatorLosses"> & { helpers: number; leadLosses: number };
type StoredRequest = Omit<PreparedRequest, "request"> & { order: EncodeRequest };

export function openSplitStorage(kv: SyncKvStorage) {
  return {
    state(): SplitState | undefined {
      const stored = kv.get<StoredState>(STATE);
      return stored && { ...stored, slots: stored.helpers, coordinatorLosses: stored.leadLosses };
    },
    saveState: ({ slots, coordinatorLosses, ...state }: SplitState) =>
      kv.put<StoredState>(STATE, { ...state, helpers: slots, leadLosses: coordinatorLosses }),

    sharedAnalysis: () => kv.get<SharedAnalysis | null>(ANALYSIS),
    saveSharedAnalysis: (analysis: SharedAnalysis | null) => kv.put(ANALYSIS, analysis),

    /** The request that the coordinator was sent. */
    request(): PreparedRequest | undefined {
      const stored = kv.get<StoredRequest>(REQUEST);
      return stored && { request: stored.order, readable: stored.readable, versionIds: stored.versionIds };
    },
    saveRequest: ({ request, ...access }: PreparedRequest) =>
      kv.put<StoredRequest>(REQUEST, { ...access, order: request }),

    clear(): void {
      for (const key of [STATE, ANALYSIS, REQUEST]) kv.delete(key);
    },
  };
}
