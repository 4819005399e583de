import { KerfError } from "../../container/contract/errors.ts";
import { checkSignedUrl } from "../accounts/signing.ts";
import { getValidation, type Inspected, startValidation, waitForValidation } from "../analyses/validations.ts";
import { logError } from "../platform/log.ts";
import type { Services } from "../platform/services.ts";
import { toCsv } from "../reports/csv.ts";
import { presentResult, presentValidation } from "../reports/present.ts";
import { validationRequestSchema } from "../schemas/requests.ts";
import { validationSchema } from "../schemas/validation.ts";
import { type Call, openRoute, route } from "./route.ts";
import { MAX_WAIT_SECONDS, waitQuery } from "./schemas.ts";

const tag = "Validation";
const until = "every file has been checked";

async function answer({ services, url }: Call, found: Inspected, waitSeconds: number) {
  return presentValidation(services.config, url.origin, await waitForValidation(services, found, waitSeconds));
}

async function pdfOf({ env }: Services, { validation, inspections }: Inspected): Promise<Uint8Array> {
  const loadFont = async (name: string) => (await env.ASSETS.fetch(`http://assets/${name}`)).arrayBuffer();
  try {
    // The libraries take time to start, which no other request should pay for.
    const { toPdf } = await import("../reports/pdf.ts");
    return await toPdf(inspections.map(presentResult), validation.createdAt, loadFont);
  } catch (error) {
    logError("report_failed", error);
    throw new KerfError("PDF_001", "The PDF could not be made. The same results are in the JSON and the CSV.");
  }
}

export const validateRoutes = [
  route(
    {
      method: "post",
      path: "/api/v1/validate",
      tag,
      summary: "Decode files whole, and report their codecs, bitrate, errors and whether browsers play them",
      body: validationRequestSchema,
      repeat: "same id",
      query: waitQuery(until, MAX_WAIT_SECONDS),
      response: validationSchema,
    },
    async (call) => {
      const { filename, filenames, file_id, file_ids, generate_pdf: wantsPdf, generate_csv: wantsCsv } = call.body;
      const ids = file_id ? [file_id] : file_ids;
      const files = ids ? { ids } : { names: filenames ?? [filename ?? ""] };
      const request = { id: call.newId, accountId: call.accountId, origin: call.url.origin, wantsPdf, wantsCsv, files };
      return answer(call, await startValidation(call.services, request), call.query.wait);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/validations/{id}",
      tag,
      summary: "Get a validation, with new URLs for its reports",
      query: waitQuery(until),
      response: validationSchema,
    },
    async (call) =>
      answer(call, await getValidation(call.services.db, call.accountId, call.param("id")), call.query.wait),
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path: "/reports/{validation_id}/{name}",
      tag,
      summary: "A validation's pdf_url or csv_url",
      response: "application/pdf",
    },
    async ({ services, url, param }) => {
      await checkSignedUrl(services.config, url);
      const found = await getValidation(services.db, null, param("validation_id"));
      const isPdf = param("name").endsWith(".pdf");
      return new Response(isPdf ? await pdfOf(services, found) : toCsv(found.inspections.map(presentResult)), {
        headers: {
          "content-type": isPdf ? "application/pdf" : "text/csv; charset=utf-8",
          "content-disposition": `attachment; filename="validation.${isPdf ? "pdf" : "csv"}"`,
          "x-content-type-options": "nosniff",
          "cache-control": "private",
        },
      });
    },
  ),
];
