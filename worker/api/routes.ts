import { accountRoutes } from "./accounts.ts";
import { batchRoutes } from "./batches.ts";
import { compressRoutes } from "./compress.ts";
import { consoleRoutes } from "./console.ts";
import { downloadRoutes } from "./downloads.ts";
import { fileRoutes } from "./files.ts";
import { jobRoutes } from "./jobs.ts";
import { keyRoutes } from "./keys.ts";
import { loginRoutes } from "./login.ts";
import { playbackRoutes } from "./playback.ts";
import { profileRoutes } from "./profiles.ts";
import type { Route } from "./route.ts";
import { serviceRoutes } from "./service.ts";
import { uploadRoutes } from "./uploads.ts";
import { usageRoutes } from "./usage.ts";
import { validateRoutes } from "./validate.ts";
import { webhookRoutes } from "./webhooks.ts";

export const ROUTES: Route[] = [
  ...uploadRoutes,
  ...fileRoutes,
  ...jobRoutes,
  ...batchRoutes,
  ...profileRoutes,
  ...compressRoutes,
  ...validateRoutes,
  ...downloadRoutes,
  ...playbackRoutes,
  ...webhookRoutes,
  ...usageRoutes,
  ...keyRoutes,
  ...accountRoutes,
  ...loginRoutes,
  ...consoleRoutes,
  ...serviceRoutes(() => ROUTES),
];
