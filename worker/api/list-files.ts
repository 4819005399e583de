import { z } from "zod";
import { fieldError } from "../../container/contract/errors.ts";
import { choice } from "../../container/contract/values.ts";
import { listFiles } from "../files/list.ts";
import { findFiles } from "../files/records.ts";
import { findResults } from "../files/results.ts";
import { FILE_SORTS, FILE_TYPES, listedFileSchema } from "../schemas/file.ts";
import { flag } from "../schemas/media-urls.ts";
import { metadataFilter, sha256 } from "../schemas/values.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { presentFile } from "./present-file.ts";
import { route } from "./route.ts";

/** A file may bring twenty results with it. */
const MAX_WITH_RESULTS = 100;
const MAX_IDS = 100;

export const listFilesRoute = route(
  {
    method: "get",
    path: "/api/v1/files",
    tag: "Files",
    summary: "List and search files",
    query: z.strictObject({
      ...pageQuery,
      cursor: z.string().optional().describe("The `next_cursor` of the previous page"),
      q: z
        .string()
        .max(200)
        .optional()
        .describe(
          "Words that the name, title, description, path, recording date or `user_metadata` must contain, in any case or accents",
        ),
      user_metadata: metadataFilter("user_metadata"),
      ids: z
        .string()
        .transform((text) => text.split(","))
        .refine((ids) => ids.length <= MAX_IDS, `may name at most ${MAX_IDS} files`)
        .optional()
        .describe(`In place of a search, up to ${MAX_IDS} ids with commas between. A deleted file is left out`),
      type: choice(FILE_TYPES).optional(),
      published: flag.optional(),
      parent_id: z
        .string()
        .optional()
        .describe("Only the files made from this file. `none` lists the files that have no parent"),
      sha256: sha256.optional().describe("Only the files whose content has this SHA-256 hash"),
      folder: z.string().max(1024).optional().describe("Only the files whose `path` is under this folder"),
      include_assets: flag.default(true).describe("Whether to list the files that `publish` makes"),
      with_results: flag
        .optional()
        .describe(
          `List a result under its source, in \`results\`. A page then has at most ${MAX_WITH_RESULTS} sources`,
        ),
      sort: choice(FILE_SORTS).default("newest").describe("`recorded` gives the latest `recorded_at` first"),
    }),
    response: pageOf(listedFileSchema),
  },
  async (call) => {
    const { db } = call.services;
    if (call.query.ids) {
      if (call.url.searchParams.size > 1) throw fieldError("VIDEO_001", "ids", "cannot be used with other parameters");
      const rows = await findFiles(db, call.accountId, call.query.ids);
      return presentPage({ rows, nextCursor: null }, (stored) => presentFile(call, stored));
    }
    const { limit, cursor, sort, q, type, published, parent_id, sha256, include_assets, with_results } = call.query;
    const wanted = {
      limit: with_results ? Math.min(limit, MAX_WITH_RESULTS) : limit,
      cursor: cursor || undefined,
      sort,
    };
    const page = await listFiles(db, call.accountId, wanted, {
      parentId: parent_id === "none" ? null : parent_id,
      sha256,
      folder: call.query.folder?.replace(/\/$/, ""),
      search: q,
      userMetadata: call.query.user_metadata,
      type,
      isPublished: published,
      leavesOutAssets: !include_assets,
      isTopLevel: with_results && parent_id === undefined,
    });
    const resultsOf = with_results ? await findResults(db, page.rows) : null;
    return presentPage(page, async (stored) => {
      const file = await presentFile(call, stored);
      if (!resultsOf) return file;
      const { results, hasMore } = resultsOf(stored);
      const presented = await Promise.all(results.map((result) => presentFile(call, result)));
      return { ...file, results: presented, has_more_results: hasMore };
    });
  },
);
