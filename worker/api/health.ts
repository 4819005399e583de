import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { checkMigrated } from "../db/migrations.ts";
import { whyNoEncoder } from "../scheduler/outage.ts";
import { openRoute } from "./route.ts";

const tag = "Service";

export const healthRoutes = [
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
];
