import { z } from "zod";

/** Counts are kept for this many days. */
export const VIEW_DAYS = 400;

const counts = { plays: z.int(), minutes_watched: z.number() };

export const viewsSchema = z
  .object({
    ...counts,
    days: z.array(z.object({ date: z.iso.date(), ...counts })).describe("Every day in UTC, the oldest first"),
    videos: z.array(z.object({ file_id: z.string(), ...counts })).describe("The ten files that were watched longest"),
  })
  .meta({ id: "Views" });

export type Views = z.infer<typeof viewsSchema>;
