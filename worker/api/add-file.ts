import { z } from "zod";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { atLeastOne, atMostOne } from "../../container/contract/operation.ts";
import { checkBandwidth } from "../accounts/quota.ts";
import { addFile, detailsOf, fileStatements, type NewFile } from "../files/add.ts";
import { isForm, receiveForm } from "../files/form.ts";
import { filenameOfRequest, receiveRaw } from "../files/raw-body.ts";
import { findFiles, type StoredFile } from "../files/records.ts";
import { waitForFetch, waitForProbe } from "../files/wait.ts";
import { deleteFiles } from "../retention/delete-files.ts";
import { TRANSFER_SECONDS } from "../scheduler/dispatch.ts";
import { detailFields, filenameSchema, fileSchema } from "../schemas/file.ts";
import { parse } from "../schemas/parse.ts";
import { bucketObjectSchema } from "../schemas/storage.ts";
import { address, lifetime } from "../schemas/values.ts";
import { checkOrigin } from "../transfers/import.ts";
import { importStatements } from "../transfers/pending-file.ts";
import { presentFile } from "./present-file.ts";
import { type AccountCall, route } from "./route.ts";
import { asJsonText, binary, waitQuery } from "./schemas.ts";

// The routes that make a file in one request: from a form, from a raw body, or by fetching it.

const tag = "Files";
const FILE_ID = /^[0-9A-Za-z]{21}$/;

const newFileFields = z.strictObject({
  filename: filenameSchema.optional(),
  expires_in: lifetime.optional(),
  ...detailFields,
});
const textFields = newFileFields.extend({ user_metadata: asJsonText(detailFields.user_metadata).optional() });
const query = waitQuery("the file has been probed").extend(textFields.shape);
const fetchSchema = newFileFields
  .omit({ filename: true })
  .extend({ url: address.optional(), storage: bucketObjectSchema.optional() })
  .superRefine((body, context) => {
    atLeastOne(body, ["url", "storage"], context);
    atMostOne(body, ["url", "storage"], context);
  });

type AddCall = AccountCall<unknown, z.infer<typeof query>>;

function newFileOf({ newId, accountId, query: inQuery }: AddCall, inBody: z.infer<typeof newFileFields>): NewFile {
  const fields = { ...inQuery, ...inBody };
  return { id: newId, accountId, lifetimeSeconds: fields.expires_in, details: detailsOf(fields) };
}

async function upload(call: AddCall, nameInPath?: string): Promise<StoredFile> {
  const { services, c, url, bytes } = call;
  const request = c.req.raw;
  const { received, fields } = isForm(request)
    ? await receiveForm(services, call, request, { parseFields: (given) => parse(textFields, given) })
    : {
        received: await receiveRaw(services, call, request, nameInPath ?? filenameOfRequest(request, url), bytes),
        fields: undefined,
      };
  const file = newFileOf(call, fields ?? {});
  const filename = fields?.filename ?? call.query.filename ?? received.filename;
  return addFile(services, file, fileStatements(services, file, { ...received, filename }));
}

async function startFetch(call: AddCall, body: z.infer<typeof fetchSchema>): Promise<StoredFile> {
  const { services, accountId, limits } = call;
  const origin = body.storage ? { storage: body.storage } : { url: body.url ?? "" };
  checkOrigin(services.config, body.storage ? "storage" : "url", origin);
  await checkBandwidth(services.env, accountId, limits);
  const file = newFileOf(call, body);
  return addFile(services, file, await importStatements(services, file, origin));
}

async function answerWith(call: AddCall, add: () => Promise<StoredFile>) {
  const { services } = call;
  const [existing] = call.mayBeRepeat ? await findFiles(services.db, call.accountId, [call.newId]) : [];
  const { file, version } = await waitForFetch(services, existing ?? (await add()), TRANSFER_SECONDS);
  if (version.origin && version.error) {
    await deleteFiles(services, [file.id]);
    throw KerfError.from(version.error);
  }
  return presentFile(call, await waitForProbe(services, { file, version }, call.query.wait));
}

const common = { tag, query, repeat: "same id", response: fileSchema } as const;
const rawBody = { "application/octet-stream": binary };

export const addFileRoutes = [
  route(
    {
      ...common,
      method: "post",
      path: "/api/v1/files",
      summary: "Upload or import a file",
      description:
        "Send a video, audio, image or subtitle file in a form, or as the whole body. Or send JSON with `url` or " +
        "`storage`, and Kerf fetches the file. For a large file, use a resumable upload instead.",
      streamed: { "multipart/form-data": textFields.extend({ file: binary }), ...rawBody },
      body: fetchSchema as z.ZodType<z.infer<typeof fetchSchema> | undefined>,
    },
    (call) => answerWith(call, () => (call.body ? startFetch(call, call.body) : upload(call))),
  ),

  route(
    {
      ...common,
      method: "put",
      path: "/api/v1/files",
      summary: "Upload a file with PUT",
      description: "The body is the file, as `curl -T` sends it.",
      streamed: rawBody,
    },
    (call) => answerWith(call, () => upload(call)),
  ),

  route(
    {
      ...common,
      method: "put",
      path: "/api/v1/files/{id}",
      summary: "Upload a file under a name",
      description:
        "`id` is here the new file's name, which `curl -T` adds to a URL that ends in a slash. It replaces no file.",
      streamed: rawBody,
    },
    (call) => {
      if (FILE_ID.test(call.param("id")))
        throw fieldError(
          "VIDEO_002",
          "name",
          "PUT makes a new file with this name, and replaces none. To change a file, use PATCH.",
        );
      return answerWith(call, () => upload(call, call.param("id")));
    },
  ),
];
