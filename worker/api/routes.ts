import { downloadRoutes } from "./downloads.ts";
import { fileRoutes } from "./files.ts";
import { jobRoutes } from "./jobs.ts";
import type { Route } from "./route.ts";
import { serviceRoutes } from "./service.ts";
import { uploadRoutes } from "./uploads.ts";

export const ROUTES: Route[] = [
  ...uploadRoutes,
  ...fileRoutes,
  ...jobRoutes,
  ...downloadRoutes,
  ...serviceRoutes(() => ROUTES),
];
