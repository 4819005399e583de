import { z } from "zod";
import { ERRORS, KerfError } from "../../container/contract/errors.ts";
import { checkMigrated } from "../db/migrations.ts";
import { whyNoEncoder } from "../scheduler/outage.ts";
import { MANUAL } from "./manual.ts";
import { openApiDocument } from "./openapi.ts";
import { REFERENCE_PAGE, REFERENCE_POLICY } from "./reference-page.ts";
import { openRoute, type Route } from "./route.ts";

const tag = "Service";
const errorTableSchema = z.object({
  data: z.array(z.object({ error_code: z.string(), status: z.int(), meaning: z.string() })),
});

/** `allRoutes` is a function because these routes are among those they describe. */
export const serviceRoutes = (allRoutes: () => Route[]) => [
  openRoute(
    "public",
    {
      method: "get",
      path: "/health",
      tag,
      summary: "200 once jobs can run",
      response: z.object({ status: z.literal("ok") }),
    },
    async ({ services }) => {
      const [obstacle] = await Promise.all([
        whyNoEncoder(services),
        checkMigrated(services.db),
        services.bucket.head("health"),
      ]);
      if (obstacle) throw new KerfError("DB_001", obstacle);
      return { status: "ok" as const };
    },
  ),

  openRoute(
    "public",
    { method: "get", path: "/api/docs", tag, summary: "The reference", response: "text/html" },
    async ({ c }) =>
      c.html(await REFERENCE_PAGE, 200, {
        "content-security-policy": REFERENCE_POLICY,
        "referrer-policy": "same-origin",
      }),
  ),

  openRoute(
    "public",
    { method: "get", path: "/api/docs/spec", tag, summary: "The OpenAPI document", response: z.looseObject({}) },
    async ({ url }) => Response.json(openApiDocument(allRoutes(), url.origin)),
  ),

  openRoute(
    "public",
    { method: "get", path: "/api/docs/errors", tag, summary: "The error table", response: errorTableSchema },
    async () => ({
      data: Object.entries(ERRORS).map(([error_code, facts]) => ({ error_code, ...facts })),
    }),
  ),

  openRoute(
    "public",
    { method: "get", path: "/llm.txt", tag, summary: "The manual as one text", response: "text/plain" },
    async ({ c }) => c.text(MANUAL),
  ),
];
