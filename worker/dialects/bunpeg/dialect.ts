import { z } from "zod";
import type { Dialect } from "../../api/route.ts";
import { httpStatusOf } from "../statuses.ts";

const dialect: Dialect = {
  errorSchema: z
    .object({ success: z.literal(false), error: z.string(), error_code: z.string() })
    .meta({ id: "BunpegError" }),
  presentError: (error) => ({
    status: httpStatusOf(error),
    body: { success: false, error: error.message, error_code: error.code },
  }),
  mayBeOpen: true,
};

export const BUNPEG = { tag: "Bunpeg", dialect };
