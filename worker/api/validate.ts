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

async function waitAndPresent({ services, url }: Call, found: Inspected, waitSeconds: number) {
  return presentValidation(services.config, url.origin, await waitForValidation(services, found, waitSeconds));
}

async function pdfOf({ env }: Services, { validation, inspections }: Inspected): Promise<Uint8Array> {
  const loadFont = async (name: string) => (await env.ASSETS.fetch(`http://assets/${name}`)).arrayBuffer();
  try {
    // The PDF libraries are slow to initialise, so only this request loads them.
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
      summary: "Validate files",
      description:
        "Decodes each file from start to end, and reports its codecs, bitrate and decoding errors, and whether " +
        "browsers can play it.",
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
      return waitAndPresent(call, await startValidation(call.services, request), call.query.wait);
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/validations/{id}",
      tag,
      summary: "Get a validation",
      description: "Each response has freshly signed URLs for the reports.",
      query: waitQuery(until),
      response: validationSchema,
    },
    async (call) =>
      waitAndPresent(call, await getValidation(call.services.db, call.accountId, call.param("id")), call.query.wait),
  ),

  openRoute(
    "signature",
    {
      method: "get",
      path: "/reports/{validation_id}/{name}",
      tag,
      summary: "Download a validation report",
      description: "This route serves a validation's `pdf_url` and `csv_url`.",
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
