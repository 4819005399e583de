import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { OUTPUT_PART_BYTES } from "../../container/contract/protocol/protocol.ts";
import { checkMigrated } from "../db/migrations.ts";
import { whyNoEncoder } from "../scheduler/outage.ts";
import { checkRoom } from "../storage/disk.ts";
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
      description:
        "Returns 200 when the database, the bucket and the encoders are ready for jobs. A local service whose disk is full returns 507.",
      response: z.object({ status: z.literal("ok") }),
    },
    async ({ services }) => {
      // With less room than one part takes, no upload or job would get far.
      await checkRoom(services, OUTPUT_PART_BYTES);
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
