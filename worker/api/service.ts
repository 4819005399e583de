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

/** `allRoutes` is a function because the OpenAPI document also describes these routes. */
export const serviceRoutes = (allRoutes: () => Route[]) => [
  openRoute(
    "public",
    {
      method: "get",
      path: "/health",
      tag,
      summary: "Check the service's health",
      description: "Returns 200 when the database, the bucket and the encoders are ready for jobs.",
      response: z.object({ status: z.literal("ok") }),
    },
    async ({ services }) => {
      const [encoderProblem] = await Promise.all([
        whyNoEncoder(services),
        checkMigrated(services.db),
        services.bucket.head("health"),
      ]);
      if (encoderProblem) throw new KerfError("DB_001", encoderProblem);
      return { status: "ok" as const };
    },
  ),

  openRoute(
    "public",
    { method: "get", path: "/api/docs", tag, summary: "Open this reference", response: "text/html" },
    async ({ c }) =>
      c.html(await REFERENCE_PAGE, 200, {
        "content-security-policy": REFERENCE_POLICY,
        "referrer-policy": "same-origin",
      }),
  ),

  openRoute(
    "public",
    { method: "get", path: "/api/docs/spec", tag, summary: "Get the OpenAPI document", response: z.looseObject({}) },
    async ({ url }) => Response.json(openApiDocument(allRoutes(), url.origin)),
  ),

  openRoute(
    "public",
    { method: "get", path: "/api/docs/errors", tag, summary: "List the error codes", response: errorTableSchema },
    async () => ({
      data: Object.entries(ERRORS).map(([error_code, facts]) => ({ error_code, ...facts })),
    }),
  ),

  openRoute(
    "public",
    { method: "get", path: "/llm.txt", tag, summary: "Get the manual as one text file", response: "text/plain" },
    async ({ c }) => c.text(MANUAL),
  ),
];
