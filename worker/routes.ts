import { accountRoutes } from "./api/accounts.ts";
import { addFileRoutes } from "./api/add-file.ts";
import { assetRoutes } from "./api/assets.ts";
import { batchRoutes } from "./api/batches.ts";
import { bucketRoutes } from "./api/buckets.ts";
import { compressRoutes } from "./api/compress.ts";
import { consoleRoutes } from "./api/console.ts";
import { directUploadRoutes } from "./api/direct-uploads.ts";
import { embedRoutes } from "./api/embed.ts";
import { fileDerivativeRoutes } from "./api/file-derivatives.ts";
import { fileRoutes } from "./api/files.ts";
import { healthRoutes } from "./api/health.ts";
import { jobRoutes } from "./api/jobs.ts";
import { keyRoutes } from "./api/keys.ts";
import { loginRoutes } from "./api/login.ts";
import { mediaTransformationRoutes } from "./api/media-transformations.ts";
import { mediaUrlRoutes } from "./api/media-urls.ts";
import { playbackRoutes } from "./api/playback.ts";
import { posterRoutes } from "./api/poster.ts";
import { previewRoutes } from "./api/previews.ts";
import { profileRoutes } from "./api/profiles.ts";
import { referenceRoutes } from "./api/reference/routes.ts";
import type { Route } from "./api/route.ts";
import { signingKeyRoutes } from "./api/signing-keys.ts";
import { statusRoutes } from "./api/status.ts";
import { trackRoutes } from "./api/tracks.ts";
import { transcriptRoutes } from "./api/transcripts.ts";
import { tusRoutes } from "./api/tus.ts";
import { uploadRoutes } from "./api/uploads.ts";
import { usageRoutes } from "./api/usage.ts";
import { validateRoutes } from "./api/validate.ts";
import { downloadRoutes, playbackMediaRoutes } from "./api/version-urls.ts";
import { viewRoutes } from "./api/views.ts";
import { webhookRoutes } from "./api/webhooks.ts";
import { bunpegRoutes } from "./dialects/bunpeg/routes.ts";
import { coconutRoutes } from "./dialects/coconut/routes.ts";
import { ffpipeRoutes } from "./dialects/ffpipe/routes.ts";

/** The router matches in this order, and the reference lists the routes in this order. */
export const ROUTES: Route[] = [
  ...uploadRoutes,
  ...directUploadRoutes,
  ...tusRoutes,
  ...addFileRoutes,
  ...fileRoutes,
  ...jobRoutes,
  ...previewRoutes,
  ...batchRoutes,
  ...profileRoutes,
  ...compressRoutes,
  ...statusRoutes,
  ...validateRoutes,
  ...downloadRoutes,
  ...playbackRoutes,
  ...trackRoutes,
  ...transcriptRoutes,
  ...embedRoutes,
  ...playbackMediaRoutes,
  ...mediaUrlRoutes,
  ...fileDerivativeRoutes,
  ...posterRoutes,
  ...mediaTransformationRoutes,
  ...signingKeyRoutes,
  ...viewRoutes,
  ...webhookRoutes,
  ...bucketRoutes,
  ...usageRoutes,
  ...keyRoutes,
  ...accountRoutes,
  ...loginRoutes,
  ...consoleRoutes,
  ...assetRoutes,
  ...healthRoutes,
  ...referenceRoutes(() => ROUTES),
  ...bunpegRoutes,
  ...ffpipeRoutes,
  ...coconutRoutes,
];
