import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import { publishPlans } from "../db/schema.ts";
import { livePlan } from "../files/publish-plans.ts";
import type { Services } from "../platform/services.ts";
import { itemOf } from "../publishing/items.ts";
import { gone, serveObject } from "../storage/serve.ts";
import { type OpenedVersion, openVersion, type Served } from "./assets.ts";
import { waitForAsset, waitForSegment } from "./wait.ts";

export async function plannedMaster({ db }: Services, planId: string): Promise<string | undefined> {
  const [plan] = await db.select({ master: publishPlans.master }).from(publishPlans).where(livePlan(db, planId));
  return plan?.master;
}

export type Serving = {
  request: Request;
  /** The object to serve from a folder. Null means the version's entry. */
  name: string | null;
  headersOf(version: Served, name: string): Parameters<typeof serveObject>[3];
};

/** Serves a version's bytes to a caller who may see them. What a publish plan has not made yet is made first. */
export async function serveVersion(services: Services, opened: OpenedVersion, serving: Serving): Promise<Response> {
  const { version, reader } = opened;
  const { id, planId, prefix } = version;
  if (prefix === null) {
    await reader.checkQuota();
    if (planId && version.role) await waitForAsset(services, planId, version.role);
    const made = await openVersion(services, opened.origin, id);
    if (!made?.version.prefix) throw gone();
    return serveVersion(services, made, serving);
  }

  const name = (version.isFolder && serving.name) || version.entry;
  const headers = serving.headersOf(version, name);
  if (planId !== id) return serveObject(reader, prefix + name, serving.request, headers);
  let head = await reader.head(prefix + name);
  // The master playlist changes once, when the stream is finished. Only that last one is stored, and may be cached.
  const master = !head && name === MASTER_PLAYLIST && (await plannedMaster(services, id));
  if (master) return new Response(master, { headers: { ...headers, "cache-control": "no-store" } });
  const missing = !head && itemOf(name);
  if (missing) await reader.checkQuota();
  const redirect = missing && (await waitForSegment(services, id, missing, new URL(serving.request.url)));
  if (redirect) return redirect;
  head ??= await reader.head(prefix + name);
  return serveObject({ ...reader, head: async () => head }, prefix + name, serving.request, headers);
}
