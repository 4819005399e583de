import { z } from "zod";
import { ERRORS } from "../../../container/contract/errors.ts";
import { MANUAL } from "../manual.ts";
import { openRoute, type Route } from "../route.ts";
import { openApiDocument } from "./openapi.ts";
import { REFERENCE_PAGE, REFERENCE_POLICY } from "./page.ts";

const tag = "Service";
const errorTableSchema = z.object({
  data: z.array(z.object({ error_code: z.string(), status: z.int(), meaning: z.string() })),
});

/** `allRoutes` is a function because the OpenAPI document also describes these routes. */
export const referenceRoutes = (allRoutes: () => Route[]) => [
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
