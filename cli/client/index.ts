import { download } from "./download.ts";
import { type Call, type ClientOptions, createTransport, type Retrying } from "./transport.ts";
import type * as Api from "./types.ts";
import type { UploadOptions } from "./upload.ts";
import { type UploadSource, uploadFrom } from "./upload-source.ts";
import { follow, poll, type WaitOptions } from "./wait.ts";

// This folder is the package kerf-client. It runs in Node, browsers and Workers, and imports nothing from the rest of Kerf.

export { type PlaybackTokenOptions, signPlaybackToken } from "./playback-token.ts";
export { type ClientOptions, KerfApiError } from "./transport.ts";
export type * from "./types.ts";
export type { Bytes, UploadOptions } from "./upload.ts";
export type { UploadSource } from "./upload-source.ts";
export { verifyWebhook, WebhookError } from "./verify-webhook.ts";
export { hasEnded, type WaitOptions } from "./wait.ts";

export type Client = ReturnType<typeof createClient>;
type CreateOptions = Pick<Call, "idempotencyKey" | "signal">;
type Deleted = { id: string; deleted: true };

const apiPath = (...parts: string[]) => `/api/v1/${parts.map(encodeURIComponent).join("/")}`;
const playbackPath = (fileId: string, ...parts: string[]) => apiPath("files", fileId, "playback", ...parts);

export function createClient(options: ClientOptions) {
  const transport = createTransport(options);
  const get = <T>(path: string, query?: object) => transport.json<T>("GET", path, { query });
  const post = <T>(path: string, body?: unknown, call?: Call) => transport.json<T>("POST", path, { ...call, body });
  const patch = <T>(path: string, body: object) => transport.json<T>("PATCH", path, { body });
  const remove = (path: string, query?: object) => transport.json<Deleted>("DELETE", path, { query });
  const definitions = <Definition, Presented>(kind: string) => ({
    list: () => get<Api.Page<Presented>>(apiPath(kind)),
    get: (name: string) => get<Presented>(apiPath(kind, name)),
    put: (name: string, body: Definition) => transport.json<Presented>("PUT", apiPath(kind, name), { body }),
    delete: (name: string) => remove(apiPath(kind, name)),
  });

  return {
    /** Uploads a path, a Buffer, a stream or a Blob, or has Kerf fetch a URL. */
    upload: (source: UploadSource, settings: UploadOptions = {}) => uploadFrom(transport, source, settings),
    uploads: {
      /** Creates a URL to which a browser or a phone can send one file, with no key. */
      direct: (request: Api.DirectUploadRequest = {}, call?: CreateOptions) =>
        post<Api.DirectUpload>(apiPath("uploads", "direct"), request, call),
      /** Gets a direct or a tus upload. */
      get: (id: string) => get<Api.DirectUpload>(apiPath("uploads", id)),
      cancel: (id: string) => remove(apiPath("uploads", id)),
    },
    /** Downloads a job's output, or any other object that has a `download_url`. */
    download: ({ download_url }: { download_url: string }, call: Retrying = {}) =>
      download(transport, download_url, call),
    files: {
      list: (query?: Api.FileQuery) => get<Api.Page<Api.ListedFile>>(apiPath("files"), query),
      /** With `wait`, the server delays its response until the file has been probed, for at most that many seconds. */
      get: (id: string, query?: { wait?: number }) => get<Api.StoredFile>(apiPath("files", id), query),
      fromUrl: (url: string, call?: CreateOptions) => post<Api.StoredFile>(apiPath("files"), { url }, call),
      update: (id: string, changes: Api.FileChanges) => patch<Api.StoredFile>(apiPath("files", id), changes),
      /** With `children`, the files that were made from this file are deleted too. */
      delete: (id: string, query?: { children?: boolean }) => remove(apiPath("files", id), query),
      link: (id: string, query?: { version?: number; expires_in?: number; filename?: string }) =>
        get<Api.Link>(apiPath("files", id, "download"), query),
      versions: (id: string, query?: Api.PageQuery) =>
        get<Api.Page<Api.Version>>(apiPath("files", id, "versions"), query),
      restore: (id: string, version: number) => post<Api.StoredFile>(apiPath("files", id, "restore"), { version }),
      /** The times of the frames in a range of up to a minute. */
      frames: (id: string, query?: { start?: number; end?: number; published?: boolean }) =>
        get<Api.FrameTimes>(apiPath("files", id, "frames"), query),
      /** `track` is the index of an audio stream. Default: the main one. */
      transcript: (id: string, query?: { track?: number }) =>
        get<Api.Transcript>(apiPath("files", id, "transcript"), query),
      /** Replaces all the words. The generated tracks of published videos follow. */
      correctTranscript: (id: string, body: Api.TranscriptCorrection, query?: { track?: number }) =>
        transport.json<Api.Transcript>("PUT", apiPath("files", id, "transcript"), { body, query }),
      deleteTranscript: (id: string, query?: { track?: number }) => remove(apiPath("files", id, "transcript"), query),
      playback: (id: string, query?: { expires_in?: number }) => get<Api.Playback>(playbackPath(id), query),
      views: (id: string, query?: { days?: number }) => get<Api.Views>(apiPath("files", id, "views"), query),
      setPublic: (id: string, isPublic: boolean) => patch<Api.Playback>(playbackPath(id), { public: isPublic }),
      /** Limits the sites that may show a published file. An empty list allows all. */
      setAllowedDomains: (id: string, domains: string[], settings: { allow_no_referrer?: boolean } = {}) =>
        patch<Api.Playback>(playbackPath(id), { allowed_domains: domains, ...settings }),
      /** Replaces the chapters of a published file. Null brings back the file's own. */
      setChapters: (id: string, chapters: Api.Chapter[] | null) => patch<Api.Playback>(playbackPath(id), { chapters }),
      /** Resolves with the job that encodes what an on-demand video still lacks. */
      finish: (id: string) => post<Api.Job>(playbackPath(id, "finish")),
      /** Ends every link to a published file, and keeps the file. */
      unpublish: (id: string) => remove(playbackPath(id)),
    },
    tracks: {
      list: (fileId: string) => get<{ data: Api.Track[] }>(playbackPath(fileId, "tracks")),
      /** Adds subtitles or audio to a published file. The track is "preparing" at first. */
      create: (fileId: string, request: Api.TrackRequest, call?: CreateOptions) =>
        post<Api.Track>(playbackPath(fileId, "tracks"), request, call),
      get: (fileId: string, id: string) => get<Api.Track>(playbackPath(fileId, "tracks", id)),
      /** Resolves when the track is ready or has failed. Check its `status`. */
      wait: (fileId: string, id: string, { signal }: Api.Abortable = {}) =>
        poll<Api.Track>(transport, playbackPath(fileId, "tracks", id), { signal }),
      update: (fileId: string, id: string, changes: Api.TrackChanges) =>
        patch<Api.Track>(playbackPath(fileId, "tracks", id), changes),
      delete: (fileId: string, id: string) => remove(playbackPath(fileId, "tracks", id)),
    },
    playbackIds: {
      /** The first is the main id, which `files.playback` describes. */
      list: (fileId: string, query?: { expires_in?: number }) =>
        get<{ data: Api.PlaybackId[] }>(playbackPath(fileId, "ids"), query),
      /** Adds a link to the same video. It is private unless `public` is true. */
      create: (fileId: string, body: { public?: boolean } = {}, call?: CreateOptions) =>
        post<Api.PlaybackId>(playbackPath(fileId, "ids"), body, call),
      delete: (fileId: string, id: string) => remove(playbackPath(fileId, "ids", id)),
    },
    jobs: {
      create: (request: Api.JobRequest, call?: CreateOptions) => post<Api.Job>(apiPath("jobs"), request, call),
      list: (query?: Api.JobQuery) => get<Api.Page<Api.ListedJob>>(apiPath("jobs"), query),
      get: (id: string) => get<Api.Job>(apiPath("jobs", id)),
      /** Resolves when the job has ended, even if it failed or was cancelled. Check its `status`. */
      wait: (id: string, settings: WaitOptions<Api.Job> = {}) =>
        (settings.onProgress ? follow : poll<Api.Job>)(transport, apiPath("jobs", id), settings),
      cancel: (id: string) => post<Api.Job>(apiPath("jobs", id, "cancel")),
      /** Cancels the job if it has not ended, and erases its record. The files that it made stay. */
      delete: (id: string) => remove(apiPath("jobs", id)),
      retry: (id: string) => post<Api.Job>(apiPath("jobs", id, "retry")),
      link: (id: string, query?: { expires_in?: number }) => get<Api.Link>(apiPath("jobs", id, "download"), query),
      /** Resolves when the job's quality scores have been measured. */
      metrics: (id: string, { signal }: Api.Abortable = {}) =>
        poll<Api.Metrics>(transport, apiPath("jobs", id, "metrics"), { signal }),
    },
    previews: {
      /** Starts a private stream of what some transforms would make. It is "preparing" at first. */
      create: (request: Api.PreviewRequest, { signal }: Api.Abortable = {}) =>
        post<Api.Preview>(apiPath("previews"), request, { signal }),
      get: (id: string) => get<Api.Preview>(apiPath("previews", id)),
      /** Resolves when the preview is ready or has failed. Check its `status`. */
      wait: (id: string, settings: WaitOptions<Api.Preview> = {}) => poll(transport, apiPath("previews", id), settings),
    },
    batches: {
      create: (request: Api.BatchRequest, call?: CreateOptions) => post<Api.Batch>(apiPath("batches"), request, call),
      list: (query?: Api.PageQuery) => get<Api.Page<Api.BatchSummary>>(apiPath("batches"), query),
      get: (id: string) => get<Api.Batch>(apiPath("batches", id)),
      wait: (id: string, settings: WaitOptions<Api.Batch> = {}) => poll(transport, apiPath("batches", id), settings),
      cancel: (id: string) => post<Api.Batch>(apiPath("batches", id, "cancel")),
      delete: (id: string) => remove(apiPath("batches", id)),
    },
    profiles: {
      ...definitions<Api.ProfileDefinition, Api.Profile>("profiles"),
      /** Imports the profiles and workflows in the text of a profiles.yaml. */
      import: (yaml: string | Blob) => post<Api.Imported>(apiPath("profiles", "import"), yaml),
      export: (query?: { built_in?: boolean }) => transport.text(apiPath("profiles", "export"), { query }),
    },
    workflows: definitions<Api.WorkflowDefinition, Api.Workflow>("workflows"),
    webhooks: {
      create: (body: Pick<Api.Webhook, "url" | "events"> & { secret?: string }) =>
        post<Api.Webhook & { secret?: string }>(apiPath("webhooks"), body),
      list: (query?: Api.PageQuery) => get<Api.Page<Api.Webhook>>(apiPath("webhooks"), query),
      delete: (id: string) => remove(apiPath("webhooks", id)),
      /** Sends a test event, and resolves with what the receiver answered. */
      test: (id: string) => post<Api.Delivery>(apiPath("webhooks", id, "test")),
      deliveries: (id: string, query?: Api.PageQuery) =>
        get<Api.Page<Api.Delivery>>(apiPath("webhooks", id, "deliveries"), query),
      redeliver: (id: string, deliveryId: string) =>
        post<Api.Delivery>(apiPath("webhooks", id, "deliveries", deliveryId, "redeliver")),
    },
    keys: {
      create: (body: { name: string; mode?: Api.Key["mode"] }) =>
        post<Api.Key & { api_key: string }>(apiPath("keys"), body),
      list: (query?: Api.PageQuery) => get<Api.Page<Api.Key>>(apiPath("keys"), query),
      revoke: (id: string) => remove(apiPath("keys", id)),
    },
    signingKeys: {
      create: (body: { name?: string } = {}) =>
        post<Api.SigningKey & { private_key: string }>(apiPath("signing-keys"), body),
      list: (query?: Api.PageQuery) => get<Api.Page<Api.SigningKey>>(apiPath("signing-keys"), query),
      revoke: (id: string) => remove(apiPath("signing-keys", id)),
    },
    /** Finds where words are spoken in the files that have transcripts. */
    search: (query: Api.PageQuery & { q: string; file_id?: string }) =>
      get<Api.Page<Api.SpokenMatch>>(apiPath("search"), query),
    /** Starts a validation, and resolves when every file has been checked. */
    async validate(request: Api.ValidationRequest, call: CreateOptions = {}) {
      const { id } = await post<Api.Validation>(apiPath("validate"), request, { ...call, query: { wait: 0 } });
      return poll<Api.Validation>(transport, apiPath("validations", id), call);
    },
    /** Only the operator may name another account. */
    usage: (query?: { account_id?: string }) => get<Api.Usage>(apiPath("usage"), query),
    views: (query?: { days?: number }) => get<Api.Views>(apiPath("views"), query),
    stats: (query?: { account_id?: string }) => get<Api.Stats>(apiPath("stats"), query),
    /** Calls any other route. `path` is the full path, such as /api/v1/accounts. */
    request: transport.json,
  };
}

/** Iterates over every item of a paginated list: `all((page) => kerf.files.list(page))`. */
export async function* all<Item>(list: (page: Api.PageQuery) => Promise<Api.Page<Item>>): AsyncGenerator<Item> {
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page: Api.Page<Item> = await list({ limit: 1000, cursor });
    yield* page.data;
    cursor = page.next_cursor;
  }
}
