import { MASTER_PLAYLIST } from "../../container/contract/protocol/protocol.ts";
import { describeOutage } from "../encoders/availability.ts";
import { linkTo } from "../files/links.ts";
import { isProbed } from "../files/records.ts";
import { submitPreview } from "../jobs/preview.ts";
import type { Services } from "../platform/services.ts";
import { getPreview, type Preview } from "../publishing/previews.ts";
import { inputsOfRevision } from "../publishing/revisions.ts";
import { previewChain } from "../scheduler/address.ts";
import { waitOnChain } from "../scheduler/long-poll.ts";
import { callPool } from "../scheduler/pool.ts";
import { type PresentedPreview, previewRequestSchema, previewSchema } from "../schemas/preview.ts";
import { type AccountCall, route } from "./route.ts";
import { waitQuery } from "./schemas.ts";

const tag = "Previews";
const path = "/api/v1/previews";
const query = waitQuery("the preview is ready or has failed");

async function waitingReasonOf({ db, env }: Services, id: string): Promise<string | null> {
  const [{ read }, outage] = await Promise.all([inputsOfRevision(db, id), callPool(env, (pool) => pool.outage())]);
  if (outage) return describeOutage(outage);
  const unread = [...read.values()].find((version) => !isProbed(version));
  return unread ? `${unread.filename} is still being ${unread.origin ? "fetched" : "probed"}.` : null;
}

const hasStarted = ({ status }: Preview) => status !== "preparing";

async function present(call: AccountCall<unknown, { wait: number }>, known: Preview): Promise<PresentedPreview> {
  const { services, accountId, url } = call;
  const read = () => getPreview(services.db, accountId, known.id);
  const preview =
    call.query.wait === 0 || hasStarted(known)
      ? known
      : await waitOnChain(services, previewChain(known.id), read, call.query.wait, hasStarted);
  const { id, status, warnings, error, expiresAtMs } = preview;
  const stream = { versionId: id, filename: MASTER_PLAYLIST, entry: MASTER_PLAYLIST, isFolder: true };
  const link = await linkTo(services.config, url.origin, stream, (expiresAtMs - Date.now()) / 1000);
  const ifReady = <T>(value: T) => (status === "ready" ? value : null);
  return {
    ...{ id, file_id: preview.fileId, status, warnings, error },
    waiting_reason: hasStarted(preview) ? null : await waitingReasonOf(services, id),
    hls_url: ifReady(link.download_url),
    duration_seconds: ifReady(preview.durationSeconds),
    width: ifReady(preview.width),
    height: ifReady(preview.height),
    expires_at: link.expires_at,
  };
}

export const previewRoutes = [
  route(
    {
      method: "post",
      path,
      tag,
      summary: "Preview an edit",
      description:
        "Gives a private HLS stream of what these transforms would make, at up to 480p. Only what is played is " +
        "encoded. It makes no job and no result, and lasts for an hour. The same request gets the same preview, " +
        "and renews it.",
      body: previewRequestSchema,
      query,
      response: previewSchema,
    },
    async (call) => present(call, await submitPreview(call.services, call.accountId, call.body)),
  ),

  route(
    { method: "get", path: `${path}/{id}`, tag, summary: "Get a preview", query, response: previewSchema },
    async (call) => present(call, await getPreview(call.services.db, call.accountId, call.param("id"))),
  ),
];
