import type { z } from "zod";
import {
  type Announcement,
  type AssetRole,
  announcedPlanSchema,
  type Heartbeat,
  heartbeatReplySchema,
  KEYFRAME_BYTES_HEADER,
  type MadeAsset,
  madeAssetSchema,
  storedSegmentsSchema,
  type Take,
  takenSchema,
} from "../contract/protocol/publishing.ts";

/** How the client reaches the gateway. A path is relative to the attempt's. */
type Connection = {
  /** Sends `value` as JSON, or makes a GET request if there is none. */
  send(path: string, value?: unknown): Promise<unknown>;
  put(path: string, bytes: Buffer, headers: Record<string, string>): Promise<unknown>;
  extendTimeout(): void;
};

export type PlanClient = ReturnType<typeof planClient>;

/** The gateway's routes for the plan of the `publish` operation at position `task` in the job. */
export function planClient({ send, put, extendTimeout }: Connection, task: number) {
  const base = `publish/${task}`;
  const ask = async <Reply>(schema: z.ZodType<Reply>, path: string, value?: unknown) =>
    schema.parse(await send(`/${base}/${path}`, value));
  return {
    /** Null until the plan has been announced. */
    find: () => ask(announcedPlanSchema.nullable(), "plan"),
    announce: (announcement: Announcement) => ask(announcedPlanSchema, "plan", announcement),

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
      put(`/${base}/objects/${name}`, Buffer.from(content), { [KEYFRAME_BYTES_HEADER]: `${keyframeBytes}` }),
    pathOf: (name: string) => `${base}/objects/${name}`,
    storedSegments: (rendition: string) => ask(storedSegmentsSchema, `segments/${rendition}`),

    saveAsset: (role: AssetRole, asset: MadeAsset) => send(`/${base}/assets/${role}`, asset),
    asset: (role: AssetRole) => ask(madeAssetSchema, `assets/${role}`),
  };
}
