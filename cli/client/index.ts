import { download } from "./download.ts";
import { type Call, type ClientOptions, createTransport, type Retrying } from "./transport.ts";
import type * as Api from "./types.ts";
import { type Bytes, type UploadOptions, upload } from "./upload.ts";
import { follow, poll, type WaitOptions } from "./wait.ts";

// This folder runs in Node, browsers and Workers, so it uses only what all three have, and imports only types.

export { type ClientOptions, KerfApiError } from "./transport.ts";
export type * from "./types.ts";
export type { Bytes, UploadOptions } from "./upload.ts";
export { verifyWebhook, WebhookError } from "./verify-webhook.ts";
export { hasEnded, type WaitOptions } from "./wait.ts";

export type Client = ReturnType<typeof createClient>;
type Creating = Pick<Call, "idempotencyKey" | "signal">;
type Deleted = { id: string; deleted: true };

const at = (...parts: string[]) => `/api/v1/${parts.map(encodeURIComponent).join("/")}`;

export function createClient(options: ClientOptions) {
  const transport = createTransport(options);
  const get = <T>(path: string, query?: object) => transport.json<T>("GET", path, { query });
  const post = <T>(path: string, body?: unknown, call?: Call) => transport.json<T>("POST", path, { ...call, body });
  const patch = <T>(path: string, body: object) => transport.json<T>("PATCH", path, { body });
  const remove = (path: string) => transport.json<Deleted>("DELETE", path);
  const definitions = <Definition, Presented>(kind: string) => ({
    list: () => get<Api.Page<Presented>>(at(kind)),
    get: (name: string) => get<Presented>(at(kind, name)),
    put: (name: string, body: Definition) => transport.json<Presented>("PUT", at(kind, name), { body }),
    delete: (name: string) => remove(at(kind, name)),
  });

  return {
    /** Sends a file in parts, several at once. In Node, `openAsBlob` gives a Blob of a file below 4 GiB. */
    upload: (bytes: Bytes, settings: UploadOptions = {}) => upload(transport, bytes, settings),
    /** Takes an output, or anything else with a `download_url`. */
    download: ({ download_url }: { download_url: string }, call: Retrying = {}) =>
      download(transport, download_url, call),
    files: {
      list: (query?: Api.PageQuery & { parent_id?: string; sha256?: string }) =>
        get<Api.Page<Api.StoredFile>>(at("files"), query),
      /** `wait` holds the answer until the file has been probed, for at most so many seconds. */
      get: (id: string, query?: { wait?: number }) => get<Api.StoredFile>(at("files", id), query),
      fromUrl: (url: string, call?: Creating) => post<Api.StoredFile>(at("files"), { url }, call),
      update: (id: string, changes: { filename?: string; expires_in?: number | null }) =>
        patch<Api.StoredFile>(at("files", id), changes),
      delete: (id: string) => remove(at("files", id)),
      link: (id: string, query?: { version?: number; expires_in?: number }) =>
        get<Api.Link>(at("files", id, "download"), query),
      versions: (id: string, query?: Api.PageQuery) => get<Api.Page<Api.Version>>(at("files", id, "versions"), query),
      restore: (id: string, version: number) => post<Api.StoredFile>(at("files", id, "restore"), { version }),
      playback: (id: string) => get<Api.Playback>(at("files", id, "playback")),
      setPublic: (id: string, isPublic: boolean) =>
        patch<Api.Playback>(at("files", id, "playback"), { public: isPublic }),
    },
    jobs: {
      create: (request: Api.JobRequest, call?: Creating) => post<Api.Job>(at("jobs"), request, call),
      list: (query?: Api.PageQuery & { status?: Api.Job["status"]; file_id?: string; batch_id?: string }) =>
        get<Api.Page<Api.Job>>(at("jobs"), query),
      get: (id: string) => get<Api.Job>(at("jobs", id)),
      /** Gives the job once it has ended, however it ended: check its `status`. */
      wait: (id: string, settings: WaitOptions<Api.Job> = {}) =>
        (settings.onProgress ? follow : poll<Api.Job>)(transport, at("jobs", id), settings),
      cancel: (id: string) => post<Api.Job>(at("jobs", id, "cancel")),
      retry: (id: string) => post<Api.Job>(at("jobs", id, "retry")),
      link: (id: string, query?: { expires_in?: number }) => get<Api.Link>(at("jobs", id, "download"), query),
      /** Waits for the scoring. */
      metrics: (id: string, { signal }: Api.Abortable = {}) =>
        poll<Api.Metrics>(transport, at("jobs", id, "metrics"), { signal }),
    },
    batches: {
      create: (request: Api.BatchRequest, call?: Creating) => post<Api.Batch>(at("batches"), request, call),
      list: (query?: Api.PageQuery) => get<Api.Page<Api.BatchSummary>>(at("batches"), query),
      get: (id: string) => get<Api.Batch>(at("batches", id)),
      wait: (id: string, settings: WaitOptions<Api.Batch> = {}) => poll(transport, at("batches", id), settings),
      cancel: (id: string) => post<Api.Batch>(at("batches", id, "cancel")),
    },
    profiles: {
      ...definitions<Api.ProfileDefinition, Api.Profile>("profiles"),
      /** Takes a profiles.yaml, with its workflows. */
      import: (yaml: string | Blob) => post<Api.Imported>(at("profiles", "import"), yaml),
      export: (query?: { built_in?: boolean }) => transport.text(at("profiles", "export"), { query }),
    },
    workflows: definitions<Api.WorkflowDefinition, Api.Workflow>("workflows"),
    webhooks: {
      create: (body: Pick<Api.Webhook, "url" | "events"> & { secret?: string }) =>
        post<Api.Webhook & { secret?: string }>(at("webhooks"), body),
      list: (query?: Api.PageQuery) => get<Api.Page<Api.Webhook>>(at("webhooks"), query),
      delete: (id: string) => remove(at("webhooks", id)),
      deliveries: (id: string, query?: Api.PageQuery) =>
        get<Api.Page<Api.Delivery>>(at("webhooks", id, "deliveries"), query),
      redeliver: (id: string, deliveryId: string) =>
        post<Api.Delivery>(at("webhooks", id, "deliveries", deliveryId, "redeliver")),
    },
    keys: {
      create: (body: { name: string; mode?: Api.Key["mode"] }) => post<Api.Key & { api_key: string }>(at("keys"), body),
      list: (query?: Api.PageQuery) => get<Api.Page<Api.Key>>(at("keys"), query),
      revoke: (id: string) => remove(at("keys", id)),
    },
    /** Gives the validation once every file has been checked. */
    async validate(request: Api.ValidationRequest, call: Creating = {}) {
      const { id } = await post<Api.Validation>(at("validate"), request, { ...call, query: { wait: 0 } });
      return poll<Api.Validation>(transport, at("validations", id), call);
    },
    usage: () => get<Api.Usage>(at("usage")),
    stats: () => get<Api.Stats>(at("stats")),
    /** For any other route. `path` starts at the host, as in /api/v1/accounts. */
    request: transport.json,
  };
}

/** Every item of a list, page after page: `all((page) => kerf.files.list(page))`. */
export async function* all<Item>(list: (page: Api.PageQuery) => Promise<Api.Page<Item>>): AsyncGenerator<Item> {
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page: Api.Page<Item> = await list({ limit: 1000, cursor });
    yield* page.data;
    cursor = page.next_cursor;
  }
}
