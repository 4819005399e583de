import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import { app } from "../../worker/app.ts";
import {
  api,
  clientWith,
  newAccount,
  ORIGIN,
  probedFile,
  RESIZE,
  send,
  submit,
  takeRequest,
  textOf,
} from "./support/api.ts";
import { publish } from "./support/publishing.ts";
import { strictly } from "./support/strict.ts";

/** The only routes that answer without credentials. A new one must be added here on purpose. */
const PUBLIC = [
  "GET /",
  "GET /assets/{name}",
  "GET /health",
  "GET /api/docs",
  "GET /api/docs/spec",
  "GET /api/docs/errors",
  "GET /llm.txt",
  // It takes a link, and checks it as the embed does.
  "GET /oembed",
  "POST /login",
  "POST /logout",
];

/** Valid bodies, so that the response depends only on who owns the id in the path. */
const BODIES = {
  "PATCH /api/v1/files/{id}": { filename: "taken.mp4" },
  "POST /api/v1/files/{id}/restore": { version: 1 },
  "PATCH /api/v1/files/{id}/playback": { public: true },
  "POST /api/v1/files/{id}/playback/ids": { public: true },
  "POST /api/v1/files/{id}/playback/tracks": { type: "subtitles", url: "https://media.example.com/a.srt" },
  "PATCH /api/v1/files/{id}/playback/tracks/{track_id}": { name: "Taken" },
  "PUT /api/v1/files/{id}/transcript": { words: [] },
  "POST /video/{playback_id}/views": { started: true },
  "PATCH /api/v1/accounts/{id}": { tier: "unlimited" },
  "PUT /api/v1/uploads/{id}/parts/{n}": "x",
};

const FORMATS = { thumbnail: "jpg", animated: "gif", clip: "mp4", audio: "m4a" };

async function routesOfSpec() {
  const { paths } = await (await send("/api/docs/spec")).json();
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { tags }]) => ({
      tag: tags[0],
      method: method.toUpperCase(),
      path,
      name: `${method.toUpperCase()} ${path}`,
    })),
  );
}

/** Submits a job through a compatibility API. The tests have no network, so fetching the input fails the job. */
async function failedJob(client, path, body) {
  const headers = { authorization: `Bearer ${client.key}` };
  const job = await (await send(path, { method: "POST", headers, body: JSON.stringify(body) })).json();
  return (await client.get(`/batches/${job.id ?? job.job_id}?wait=60`)).id;
}

/** An account with one of everything, and nothing running. */
async function victim() {
  const client = await newAccount();
  const files = await probedFile("private", client);
  const jobs = (await submit(files, { mode: "replace" }, client)).id;
  await (await takeRequest()).complete();
  const webhooks = (await client.post("/webhooks", { url: "https://hooks.example.com/", events: ["video.failed"] })).id;
  const columns = "id, account_id, webhook_id, job_id, url, event, job, status, attempts, log, retry_until, created_at";
  await env.DB.prepare(
    `insert into deliveries (${columns}) values ('theirdelivery', ?, ?, ?, '', 'video.failed', '{}', 'delivered', 1, '[]', 0, 0)`,
  )
    .bind(client.id, webhooks, jobs)
    .run();
  const [, mp4] = (await publish(files, { client, public: false })).outputs;
  await client.put(`/files/${files}/transcript`, { words: [{ word: "private", start: 1, end: 2 }] });
  const { playback_id } = await client.get(`/files/${files}/playback`);
  await client.post(`/files/${files}/playback/ids`, {});
  const [track] = (await client.get(`/files/${files}/playback/tracks`)).data;
  await env.DB.prepare("insert into validations values ('theirvalidation', ?, '', 1, 1, 0, 0)").bind(client.id).run();
  await client.put("/profiles/theirs", { operations: RESIZE });
  await client.put("/workflows/theirs", { jobs: [{ profile: "theirs", if: "hdr" }] });
  const batches = (await client.post("/batches", { file_ids: [files], workflow: "theirs" })).id;
  await client.put("/buckets/theirs", { credentials: { access_key_id: "a", secret_access_key: "b" } });
  const input = "https://media.example.com/a.mp4";
  const v1 = await failedJob(client, "/v1/jobs", { input, pipeline: [{ operation: "thumbnail" }] });
  const v2 = await failedJob(client, "/v2/jobs", { input: { url: input }, outputs: { jpg: {} } });
  const direct = await client.post("/uploads/direct");
  const previews = (await client.post("/previews", { file_id: files, operations: RESIZE })).id;
  await (await takeRequest(files)).fail();
  const ids = {
    previews,
    v1,
    v2,
    batches,
    definition: "theirs",
    validations: "theirvalidation",
    validation_id: "theirvalidation",
    embed_id: playback_id,
    playback_id,
    track_id: track.id,
    "signing-keys": (await client.post("/signing-keys")).id,
    file_id: files,
    files,
    jobs,
    webhooks,
    accounts: client.id,
    tus: direct.upload_id,
    upload_id: direct.upload_id,
    delivery_id: "theirdelivery",
    uploads: (await client.post("/uploads/init", { filename: "a.mp4", file_size: 1 })).upload_id,
    keys: (await client.get("/keys")).data[0].id,
    version_id: mp4.download_url.split("/")[4],
  };
  const others = {
    attempt: "a",
    options: "mode=frame",
    source: "https://media.example.com/a.mp4",
    folder: "s0",
    n: "1",
    name: "result.mp4",
    expires: "9999999999",
    signature: "0".repeat(64),
  };
  const fill = (path) =>
    path
      .replace(/(profiles|workflows|buckets)\/\{name\}/, `$1/${ids.definition}`)
      .replace(/^\/(v[12])\/(.*)\{id\}/, (_, api, kind) => `/${api}/${kind}${ids[api]}`)
      .replace(/^\/(\w+)\/\{id\}/, `/$1/${files}`)
      .replace(/(\w+)\.\{format\}/, (_, name) => `${name}.${FORMATS[name]}`)
      .replace(/([\w-]+)\/\{id\}/, (_, kind) => `${kind}/${ids[kind].toString()}`)
      .replace(/\{(\w+)\}/g, (_, name) => (ids[name] ?? others[name]).toString());
  return { client, ids, fill };
}

async function everythingStored() {
  const { results } = await env.DB.prepare(
    "select name from sqlite_master where type = 'table' and name not glob '[_s][cq][fl]*'",
  ).all();
  return Promise.all(results.map(async ({ name }) => (await env.DB.prepare(`select * from ${name}`).all()).results));
}

const bodyOf = ({ name }) => (typeof BODIES[name] === "object" ? JSON.stringify(BODIES[name]) : BODIES[name]);

const sendWhenOpen = (path, init) =>
  strictly((strictEnv) => app.fetch(new Request(ORIGIN + path, init), { ...strictEnv, KERF_OPEN: "true" }));

test.each([
  ["every route", send, () => true],
  ["with KERF_OPEN, every route that is not Bunpeg's", sendWhenOpen, ({ tag }) => tag !== "Bunpeg"],
])(
  "with no credentials, %s but the public ones reveals nothing and changes nothing",
  async (_name, sendRequest, isClosed) => {
    const { fill } = await victim();
    const routes = await routesOfSpec();
    const before = await everythingStored();
    expect(routes.map(({ name }) => name)).toEqual(expect.arrayContaining(PUBLIC));
    for (const route of routes.filter(({ name }) => !PUBLIC.includes(name)).filter(isClosed)) {
      const answer = await (await sendRequest(fill(route.path), { method: route.method, body: bodyOf(route) })).json();
      const inDialect = { Bunpeg: "AUTH_001", ffpipe: "AUTH_001", Coconut: "authentication_failed" }[route.tag];
      expect([route.name, answer.error_code ?? answer.error.code]).toEqual([
        route.name,
        inDialect ??
          { api: "AUTH_001", direct: "VIDEO_002", embed: "VIDEO_002", public: "VIDEO_002", video: "VIDEO_002" }[
            route.path.split("/")[1]
          ] ??
          "AUTH_003",
      ]);
    }
    expect(await everythingStored()).toEqual(before);
  },
);

test("with KERF_OPEN, Bunpeg's routes serve an account of their own, which sees no other's files", async () => {
  const { ids, fill } = await victim();
  const body = new FormData();
  body.set("file", new Blob(["open"]), "open.mp4");
  const { fileId } = await (await sendWhenOpen("/upload", { method: "POST", body })).json();
  expect((await (await sendWhenOpen("/files")).json()).files).toMatchObject([{ id: fileId }]);
  expect(await (await sendWhenOpen("/tasks")).json()).toEqual({ tasks: [] });
  for (const { tag, path, method } of await routesOfSpec()) {
    if (tag === "Bunpeg" && path.includes("{"))
      expect([path, (await sendWhenOpen(fill(path), { method })).status]).toEqual([path, 404]);
  }
  expect(
    (await sendWhenOpen("/remove-audio", { method: "POST", body: JSON.stringify({ fileId: ids.files }) })).status,
  ).toBe(404);
  expect((await sendWhenOpen("/files", { headers: { authorization: "Bearer wrong" } })).status).toBe(401);
  expect((await api.refusal("GET", `/files/${fileId}`)).status).toBe(404);
});

test.each([
  ["another account's key", () => newAccount()],
  [
    "the account's own test key",
    async ({ client }) => clientWith((await client.post("/keys", { name: "Tests", mode: "test" })).api_key),
  ],
])("with %s, every route reveals nothing of the account's and changes nothing", async (name, makeStranger) => {
  const target = await victim();
  const stranger = await makeStranger(target);
  const before = await everythingStored();
  const secrets = Object.entries(target.ids)
    .filter(([kind]) => kind !== "accounts" || name.startsWith("another"))
    .map(([, id]) => id);
  for (const route of (await routesOfSpec()).filter(({ name }) => !PUBLIC.includes(name))) {
    const response = await send(target.fill(route.path), {
      method: route.method,
      body: bodyOf(route),
      headers: { authorization: `Bearer ${stranger.key}` },
    });
    const text = await textOf(response);
    // Each account has its own names, so a PUT to a name that another account uses is allowed.
    if (route.path.includes("{") && !/^PUT .*\{name\}/.test(route.name))
      expect([route.name, [403, 404].includes(response.status)]).toEqual([route.name, true]);
    else expect([route.name, secrets.filter((id) => text.includes(id))]).toEqual([route.name, []]);
  }
  for (const path of [`/jobs?file_id=${target.ids.files}`, `/files?sha256=${"0".repeat(64)}`])
    expect((await stranger.get(path)).data).toEqual([]);
  // These need no body, so the stranger has made one of each for themselves.
  for (const table of ["signing_keys", "sequential_uploads"])
    await env.DB.prepare(`delete from ${table} where account_id != ?`).bind(target.ids.accounts).run();
  expect(await everythingStored()).toEqual(before);
});

test("another account's file cannot be reached as a job's input or through an id inside an operation", async () => {
  const { ids } = await victim();
  const stranger = await newAccount();
  const own = await probedFile("own", stranger);
  const reaching = {
    watermark: { image_file_id: ids.files },
    subtitles: { subtitle_file_id: ids.files },
    add_audio: { audio_file_id: ids.files },
    merge: { file_ids: [own, ids.files] },
    compose: { clips: [{}], audio: [{ file_id: ids.files }] },
  };
  expect(Object.keys(reaching)).toEqual(Object.keys(CONTRACTS).filter((type) => CONTRACTS[type].inputs));
  const requests = Object.entries(reaching).flatMap(([type, fields]) => [
    { file_id: own, operations: [{ type, ...fields }] },
    { input_url: "https://media.example.com/a.mp4", operations: [{ type, ...fields }] },
  ]);
  for (const request of [{ file_id: ids.files, operations: RESIZE }, ...requests.filter(({ file_id }) => file_id)])
    expect(await stranger.refusal("POST", "/previews", request)).toMatchObject({ status: 404 });
  for (const request of [{ file_id: ids.files }, ...requests]) {
    expect(await stranger.refusal("POST", "/jobs", request)).toMatchObject({
      status: 404,
      message: `There is no file with the id ${ids.files}.`,
    });
  }
  const trim = { type: "trim", start: 0, duration: 1, mode: "append" };
  for (const [path, body] of [
    ["/api/v1/jobs", { file_id: own, operations: RESIZE, parent_id: ids.files }],
    ["/trim", { ...trim, fileId: ids.files }],
    ["/trim", { ...trim, fileId: own, parent: ids.files }],
    ["/chain", { fileId: own, operations: [trim, { ...trim, parent: ids.files }] }],
    ["/bulk", { fileIds: [own, ids.files], operation: trim }],
    ["/bulk", { fileIds: [own], operation: { ...trim, parent: ids.files } }],
    ["/merge", { fileIds: [own, ids.files] }],
    ["/add-audio", { videoFileId: own, audioFileId: ids.files }],
  ]) {
    const headers = { authorization: `Bearer ${stranger.key}` };
    expect([path, (await send(path, { method: "POST", headers, body: JSON.stringify(body) })).status]).toEqual([
      path,
      404,
    ]);
  }
  const ownHook = await stranger.post("/webhooks", { url: "https://hooks.example.com/", events: ["video.failed"] });
  expect(
    (await stranger.refusal("POST", `/webhooks/${ownHook.id}/deliveries/${ids.delivery_id}/redeliver`)).status,
  ).toBe(404);
  expect((await api.refusal("GET", `/files/${ids.files}`)).status).toBe(404);
});

test("deployed, a private address is refused in every field that takes one, whatever the setting says", async () => {
  const url = "https://127.0.0.1:9/x";
  const file_id = await probedFile();
  const bucket = { bucket: "media", endpoint: url, credentials: { access_key_id: "a", secret_access_key: "b" } };
  expect(env.KERF_PRIVATE_URLS).toBe("true");
  for (const [path, body, field] of [
    ["/files", { url }, "url"],
    ["/files", { storage: { ...bucket, key: "a" } }, "storage.endpoint"],
    ["/webhooks", { url, events: ["video.failed"] }, "url"],
    ["/jobs", { input_url: url }, "input_url"],
    ["/jobs", { input_storage: { ...bucket, key: "a" } }, "input_storage.endpoint"],
    ["/jobs", { file_id, output_url: url }, "output_url"],
    ["/jobs", { file_id, storage: bucket }, "storage.endpoint"],
    ["/jobs", { file_id, webhook_url: url }, "webhook_url"],
    ["/jobs", { file_id, operations: [{ type: "watermark", image_url: url }] }, "operations[0].image_url"],
  ]) {
    expect(await api.refusal("POST", path, body)).toMatchObject({
      error_code: "VIDEO_010",
      details: [{ field, message: expect.stringContaining("loopback") }],
    });
  }
  expect((await api.refusal("POST", "/jobs", { file_id, webhook_url: "http://hooks.example.com/" })).message).toContain(
    "must be https",
  );
});
