import { anyOperation } from "../../../container/contract/operations/index.ts";
import type { Branch } from "../../batches/fan-out.ts";
import type { Receiver } from "../../db/schema.ts";
import { ConditionError } from "../../profiles/condition.ts";
import { type FieldPath, InvalidField, parseAt } from "../../schemas/parse.ts";
import { type BucketFolder, type OutputNames, outputPath } from "../../schemas/storage.ts";
import { numbered } from "../../transfers/placement.ts";
import { translateCondition } from "./condition.ts";
import { FormatError, parseFormat } from "./format.ts";
import { audioDrafts, gifDrafts, stillDrafts, streamDrafts, videoDrafts } from "./operations.ts";
import type { Label } from "./present.ts";
import { type CoconutRequest, OUTPUTS, type OutputOf } from "./requests.ts";

const MAX_OUTPUTS = 50;

/** A value in `names` is undefined when the output gave no path. */
type Planned = {
  type: Label["type"];
  drafts: object[];
  names: Record<string, string | undefined>;
  output: OutputOf<"audio">;
};

/** Escapes percent signs, so that the path of a single file is not read as a pattern with a counter. */
const literal = (path: string | undefined) => path?.replaceAll("%", "%%");

function manifestsOf({ path, hls, dash, playlist_name }: OutputOf<"httpstream">, place: FieldPath): Planned["names"] {
  if (hls && dash?.hlsfmp4)
    throw new InvalidField([...place, "dash", "hlsfmp4"], "cannot be combined with hls, which is then fMP4 already");
  const manifest = (folder: { path: string } | undefined, extension: string) =>
    folder &&
    literal(
      parseAt(outputPath, `${path}/${folder.path}/${playlist_name}.${extension}`.replace(/\/+/g, "/"), [
        ...place,
        "path",
      ]),
    );
  const names = { hls: manifest(dash?.hlsfmp4 ? dash : hls, "m3u8"), dash: manifest(dash, "mpd") };
  return Object.fromEntries(Object.entries(names).filter(([, name]) => name));
}

function plan(formatText: string, given: unknown, place: FieldPath): Planned {
  const format = parseFormat(formatText);
  if (format.kind === "httpstream") {
    const output = parseAt(OUTPUTS.httpstream, given, place);
    return { type: "httpstream", output, drafts: streamDrafts(output), names: manifestsOf(output, place) };
  }
  if (format.kind === "still") {
    const output = parseAt(OUTPUTS.still, given, place);
    const { path, number = output.offsets?.length ?? 1, interval } = output;
    if (path && (number > 1 || interval) && numbered(path, 1) === numbered(path, 2))
      throw new InvalidField([...place, "path"], "needs a counter, such as %.2d, to tell the images apart");
    return { type: "image", output, drafts: stillDrafts(format, output), names: { image: path } };
  }
  if (format.kind === "gif") {
    const output = parseAt(OUTPUTS.gif, given, place);
    return { type: "image", output, drafts: gifDrafts(format, output), names: { image: literal(output.path) } };
  }
  if (format.kind === "audio" || format.video.codec === "none") {
    const output = parseAt(OUTPUTS.audio, given, place);
    return { type: "video", output, drafts: audioDrafts(format, output), names: { audio: literal(output.path) } };
  }
  const output = parseAt(OUTPUTS.video, given, place);
  // If the source has no video, the result is an audio output, which needs the same path.
  const path = literal(output.path);
  return { type: "video", output, drafts: videoDrafts(format, output), names: { video: path, audio: path } };
}

function branchOf(
  format: string,
  given: unknown,
  place: FieldPath,
  bucket: BucketFolder | null,
  withMetadata: boolean,
) {
  try {
    const { type, output, drafts, names } = plan(format, given, place);
    if (bucket && Object.values(names).includes(undefined)) throw new InvalidField([...place, "path"], "is required");
    const label: Label = { key: output.key ?? format, type, format, withMetadata };
    return {
      name: label.key,
      metadata: { coconut: label },
      operations: drafts.map((draft) => parseAt(anyOperation, draft, place)),
      condition: output.if === undefined ? null : translateCondition(output.if),
      destination: bucket && { storage: { ...bucket, names: names as OutputNames } },
    };
  } catch (error) {
    if (error instanceof ConditionError) throw new InvalidField([...place, "if"], error.message);
    throw error instanceof FormatError ? new InvalidField(place, error.message) : error;
  }
}

/** Translates each output into a job of its own. */
export function branchesOf({ outputs, notification }: CoconutRequest, bucket: BucketFolder | null): Branch[] {
  const listed = Object.entries(outputs).flatMap(([format, given]) =>
    [given].flat().map((output, index) => ({
      format,
      output,
      place: ["outputs", format, ...(Array.isArray(given) ? [index] : [])],
    })),
  );
  if (listed.length === 0 || listed.length > MAX_OUTPUTS)
    throw new InvalidField(["outputs"], `give from 1 to ${MAX_OUTPUTS}`);
  const taken = new Set<string>();
  return listed.map(({ format, output, place }) => {
    const branch = branchOf(format, output, place, bucket, notification?.metadata ?? false);
    // Conditional outputs may share a path, since they may be alternatives. Two packages cannot share a folder, because
    // their segments have the same names.
    const { hls, dash, ...files } = (branch.condition === null && branch.destination?.storage.names) || {};
    const folders = [hls, dash].flatMap((manifest) => manifest?.replace(/[^/]*$/, "") ?? []);
    for (const path of new Set([...Object.values(files), ...folders])) {
      if (taken.has(path))
        throw new InvalidField([...place, "path"], "is that of another output, which it would overwrite");
      taken.add(path);
    }
    return branch;
  });
}

export function receiverOf({ url, params, events }: NonNullable<CoconutRequest["notification"]>): Receiver {
  const address = new URL(url);
  for (const [name, value] of Object.entries(params)) address.searchParams.append(name, `${value}`);
  return { url: address.href, everyEvent: events };
}
