import { fieldError } from "../../container/contract/errors.ts";
import { BLANK_INFO } from "../../container/contract/media.ts";
import { isOwnClip } from "../../container/contract/operations/compose.ts";
import type { Operation } from "../../container/contract/operations/index.ts";
import { newId, type Statement } from "../db/database.ts";
import { files, type Job, versions } from "../db/schema.ts";
import { fileRows, type NewFile } from "../files/add.ts";
import { BLANK_VERSION } from "../files/records.ts";
import type { Services } from "../platform/services.ts";
import { InvalidField } from "../schemas/parse.ts";
import { sourcePlace } from "../storage/object-writer.ts";

// A timeline that is made of other files needs no source, but every job has a file. So it gets a blank one, which is
// temporary until the job has put its video in it or published it.

export const needsSource = ([first]: Operation[]) => first?.type !== "compose" || first.clips.some(isOwnClip);

export function checkNeedsNoSource({ operations, mode }: Pick<Job, "mode"> & { operations: Operation[] }): void {
  const [first] = operations;
  if (first?.type !== "compose") throw new InvalidField(["file_id"], "is required, or else input_url");
  if (needsSource(operations))
    throw new InvalidField(
      ["operations", 0, "clips", first.clips.findIndex(isOwnClip)],
      "has no file_id, url or color, so it is the job's own video, and the job has no file_id",
    );
  if (mode !== "new") throw fieldError("VIDEO_001", "mode", "the job has no file_id, so there is no file to replace.");
}

export function blankFileStatements(
  services: Services,
  file: NewFile,
  { profile, parentId }: Pick<Job, "profile" | "parentId">,
): Statement[] {
  const filename = `${profile ?? "composition"}.mp4`;
  const rows = fileRows(services, file, { ...sourcePlace(newId()), sizeBytes: 0, filename, mimeType: "video/mp4" });
  const version = BLANK_VERSION;
  return [
    services.db.insert(files).values({ ...rows.file, parentId, version, latestVersion: version, isTemporary: true }),
    services.db.insert(versions).values({ ...rows.version, version, info: BLANK_INFO }),
  ];
}
