import { z } from "zod";
import type { KerfError } from "../../../container/contract/errors.ts";
import type { Dialect } from "../../api/route.ts";
import { httpStatusOf } from "../statuses.ts";

const ERROR_CODES_BY_STATUS: Record<number, string> = {
  401: "authentication_failed",
  403: "forbidden",
  404: "not_found",
  429: "too_many_requests",
};

function presentError(error: KerfError) {
  const kerfStatus = httpStatusOf(error);
  // Coconut's clients show an error's message only when the status is 400 or 401.
  const status = kerfStatus >= 500 || kerfStatus in ERROR_CODES_BY_STATUS ? kerfStatus : 400;
  const section =
    /^(input|storage|notification|outputs|operations)\b/.exec(error.details?.[0]?.field ?? "")?.[1] ?? "request";
  const invalid = section.startsWith("o") ? "output_param_not_valid" : `${section}_not_valid`;
  const error_code = status === 400 ? invalid : (ERROR_CODES_BY_STATUS[status] ?? "server_error");
  return { status, body: { status: "error", error_code, message: error.message } };
}

const dialect: Dialect = {
  errorSchema: z
    .object({ status: z.literal("error"), error_code: z.string(), message: z.string() })
    .meta({ id: "CoconutError" }),
  presentError,
};

export const COCONUT = { tag: "Coconut", dialect };
