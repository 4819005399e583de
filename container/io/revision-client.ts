import type { z } from "zod";
import { type Heartbeat, heartbeatReplySchema, type Take, takenSchema } from "../contract/protocol/parts.ts";
import {
  type Announcement,
  type AssetRole,
  announcedSchema,
  KEYFRAME_BYTES_HEADER,
  type MadeAsset,
  madeAssetSchema,
  storedSegmentsSchema,
} from "../contract/protocol/publishing.ts";

/** How the client reaches the gateway. A path is relative to the attempt's. */
type Connection = {
  /** Sends `value` as JSON, or makes a GET request if there is none. */
  send(path: string, value?: unknown): Promise<unknown>;
  store(folder: string, name: string, content: Buffer | string, headers: Record<string, string>): Promise<void>;
  extendTimeout(): void;
};

export type RevisionClient = ReturnType<typeof revisionClient>;

/** The gateway's routes for the revision that the operation at position `task` in the job makes. */
export function revisionClient({ send, store, extendTimeout }: Connection, task: number) {
  const base = `/revisions/${task}`;
  const ask = async <Reply>(schema: z.ZodType<Reply>, path: string, value?: unknown) =>
    schema.parse(await send(`${base}/${path}`, value));
  return {
    /** Null until the stream has been announced. */
    find: () => ask(announcedSchema.nullable(), "stream"),
    announce: (announcement: Announcement) => ask(announcedSchema, "stream", announcement),
    /** Replaces the announced master playlist. Everything that it names must be stored. */
    saveMaster: (master: string) => send(`${base}/master`, master),

    take(take: Take) {
      extendTimeout();
      return ask(takenSchema, "take", take);
    },
    heartbeat(heartbeat: Heartbeat) {
      if (heartbeat.hasAdvanced) extendTimeout();
      return ask(heartbeatReplySchema, "heartbeat", heartbeat);
    },

    /** Adds an object to the stream's folder. If the folder has one of that name already, that one stays. */
    store: (name: string, content: Buffer | string, keyframeBytes = 0) =>
      store(`${task}`, name, content, { [KEYFRAME_BYTES_HEADER]: `${keyframeBytes}` }),
    pathOf: (name: string) => `streams/${task}/${name}`,
    storedSegments: (rendition: string) => ask(storedSegmentsSchema, `segments/${rendition}`),

    saveAsset: (role: AssetRole, asset: MadeAsset) => send(`${base}/assets/${role}`, asset),
    asset: (role: AssetRole) => ask(madeAssetSchema, `assets/${role}`),
  };
}
