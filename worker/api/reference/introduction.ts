import { ERRORS } from "../../../container/contract/errors.ts";
import { CONTRACTS } from "../../../container/contract/operations/index.ts";

const tableRows = (rows: unknown[][]) => rows.map((cells) => `| ${cells.join(" | ")} |`).join("\n");

const operations = Object.entries(CONTRACTS).map(([type, { role, schema }]) => [
  `\`${type}\``,
  role,
  schema.description,
]);
const errors = Object.entries(ERRORS).map(([code, { status, meaning }]) => [`\`${code}\``, status, meaning]);

/** The Markdown at the top of the reference. */
export const INTRODUCTION = `
Kerf is a video processing API. Upload a file, queue a job with a list of operations, and download the results from
the URLs in the finished job. [The manual](/llm.txt) has guides and explains the behaviour in full. You can also get
the [OpenAPI document](/api/docs/spec) and the [error codes](/api/docs/errors) as JSON.

## Trying a request

Every request to the API needs the header \`Authorization: Bearer YOUR_KEY\`. Paste your key into the **Bearer Token**
field, and then press **Test Request** on any route. The request is real, and goes only to this server.

1. Upload a video with \`POST /api/v1/files\`, and copy the \`id\` from the response.
2. Queue a job with \`POST /api/v1/jobs\`. Replace \`FILE_ID\` in the example with that id, and set \`wait\` to 60.
3. Open the \`download_url\` of the job's first output.

## Operations

A job runs its operations in order. A *transform* changes the video and passes the result to the next operation. An
*extract* adds an output, such as a thumbnail, and passes the video on unchanged. \`POST /api/v1/jobs\` has the fields
and an example for each operation.

| Type | Role | What it does |
| --- | --- | --- |
${tableRows(operations)}

## Errors

An error response has an \`error_code\` and a \`message\`. If fields are invalid, \`details\` names each of them.

| Code | HTTP status | Meaning |
| --- | --- | --- |
${tableRows(errors)}
`.trim();

/** What the reference says at the top of each group of routes. */
export const TAG_DESCRIPTIONS: Record<string, string> = {
  Uploads: "Resumable uploads send a file in parts. Use them for large files, and for uploads from a browser.",
  "Direct uploads": "Your server asks for a URL, and a browser or a phone sends one file to it with no key.",
  tus: "Resumable uploads by the [tus](https://tus.io) protocol, version 1.0.0, with your key.",
  Files: "A file is an uploaded or imported source, or the output of a job. Replacing its content adds a version.",
  Jobs: "A job runs a list of operations on one file.",
  Previews: "A preview plays what a list of transforms would make, before any job is run.",
  Batches: "A batch runs the same work on many files, and tracks the jobs together.",
  Profiles: "A profile is a named list of operations. A workflow is a named set of jobs to run on each file.",
  Validation: "A validation checks that files decode without errors and play in browsers.",
  Downloads: "These routes serve the signed URLs that other routes return. Use those URLs exactly as they are given.",
  Playback: "Publishing a file makes an HLS stream, an MP4, images and an embeddable player.",
  Transcripts: "A transcript has the timed words of a file's speech. Subtitles and searches are made from it.",
  "Media URLs": "Stills, animations, clips and audio that are made when their URL is first requested, with no job.",
  "Signing keys": "With a signing key, your own backend makes the tokens that let a viewer watch a private video.",
  Views: "Plays and minutes watched, by video and day. They are counted without cookies or personal data.",
  Webhooks:
    "A webhook receives a signed event when a job or a validation ends. A delivery is one event sent to one URL.",
  Buckets: "Stored credentials for your own S3-compatible buckets.",
  Usage: "What the account has used, and what its tier allows.",
  Keys: "The API keys of an account.",
  Accounts: "Only the operator, who runs this deployment, can create and manage accounts.",
  Login: "The operator's password login, which the console uses.",
  Service: "The console, the documentation and the health check. These routes need no credentials.",
  Bunpeg: "A compatibility API for clients written for Bunpeg. Its requests become ordinary Kerf jobs.",
  ffpipe: "A compatibility API for clients written for ffpipe. Its requests become ordinary Kerf jobs.",
  Coconut: "A compatibility API for clients written for Coconut's v2 API. Its requests become ordinary Kerf jobs.",
};
