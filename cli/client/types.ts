import type {
  Failure,
  FileDetails,
  FileSort,
  FileType,
  Job,
  Operation,
  PlaybackChanges,
  Scores,
  Track,
  Validation,
} from "./api-types.ts";

export type * from "./api-types.ts";

export type ErrorCode = Failure["error_code"];
export type ErrorDetail = { field: string; message: string };
export type Output = Job["outputs"][number];
export type PublishOperation = Extract<Operation, { type: "publish" }>;
export type Chapter = NonNullable<PlaybackChanges["chapters"]>[number];
export type Page<Item> = { data: Item[]; next_cursor: string | null };
export type PageQuery = { limit?: number; cursor?: string };
export type Abortable = { signal?: AbortSignal };
export type FileChanges = FileDetails & { filename?: string; poster_time?: number | null; expires_in?: number | null };
/** Exact values in your own JSON. The key of a nested value is a path, such as "customer.id". */
export type MetadataFilter = Record<string, string | number | boolean>;
export type JobQuery = PageQuery & {
  status?: Job["status"];
  file_id?: string;
  batch_id?: string;
  metadata?: MetadataFilter;
};
export type FileQuery = PageQuery & {
  ids?: string[];
  q?: string;
  user_metadata?: MetadataFilter;
  type?: FileType;
  published?: boolean;
  parent_id?: string;
  sha256?: string;
  folder?: string;
  include_assets?: boolean;
  with_results?: boolean;
  sort?: FileSort;
};

type JobEventData = Pick<Job, "file_id" | "outputs" | "warnings" | "metadata"> & {
  job_id: string;
  input_file: string;
};
type CompletedJobData = JobEventData &
  Pick<Job, "input_size" | "output_size" | "compression_ratio" | "codec" | "duration_seconds"> & {
    status: "complete";
    download_url: string | null;
    download_expires_at: string | null;
    /** Only for a `publish` job. */
    embed_url?: string;
    embed_html?: string;
  };

/** These are null if the video has been unpublished since the event. */
export type PlayableUrls = Record<
  "embed_url" | "embed_html" | "hls_url" | "mp4_url" | "poster_url" | "media_url" | "expires_at",
  string | null
>;
type PublicationEventData = { file_id: string; playback_id: string };

export type EventContent =
  | { event: "video.compressed"; data: CompletedJobData & { metrics: Scores | null } }
  | { event: "video.processed"; data: CompletedJobData }
  | { event: "video.failed"; data: JobEventData & { status: "failed"; error_code: ErrorCode; error_message: string } }
  | { event: "validation.complete"; data: Omit<Validation, "id"> & { validation_id: string } }
  | {
      event: "video.playable";
      data: PublicationEventData & PlayableUrls & { job_id: string; duration_seconds: number };
    }
  | { event: "video.track.ready" | "video.track.failed"; data: PublicationEventData & { track: Track } }
  | { event: "webhook.test"; data: { webhook_id: string } };

export type WebhookEvent = { id: string; timestamp: string } & EventContent;
