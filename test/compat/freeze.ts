import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { signPlaybackToken } from "../../cli/client/index.ts";
import { FAST_H264, numberedClip, testClip } from "../support/clips.ts";
import { connect, launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";
import { lasting, SETTINGS } from "./snapshot.ts";

// Run once for each release, as `node test/compat/freeze.ts`. It keeps the release's API and a state folder that it wrote.

const { version } = JSON.parse(readFileSync("package.json", "utf8"));
const folder = join(import.meta.dirname, "releases", version);
mkdirSync(join(folder, ".."), { recursive: true });
// This fails for a release that is frozen already.
mkdirSync(folder);

const spy = spyOnFfmpeg('case "$*" in *-itsoffset\\ -[2-9].*stitchable*) sleep 600;; esac');
const operator = await launch({ env: { ...spy.env, ...SETTINGS } });
const { api_key: key } = await operator.post("/accounts", { name: "Acme", tier: "unlimited" });
const kerf = connect(operator.origin, key);

const file = await kerf.upload(await testClip({ size: "96x54", rate: 10, seconds: 1 }), "café 🎬.mp4");
const compressed = await kerf.run(file, { type: "compress", codec: "h264", crf: 30 }, { metadata: { order: 7 } });
await kerf.get(`/jobs/${compressed.job.id}/metrics`);
await kerf.run(file, { type: "resize", width: 64 }, { mode: "replace" });
await kerf.run(file, { type: "publish", public: true });
await kerf.finished(await kerf.submit(file, [{ type: "thumbnail" }, { type: "compress", target_size_mb: 0.0001 }]));
await kerf.put("/profiles/small", { operations: [{ type: "resize", width: 32 }] });
await kerf.put("/workflows/upright", { jobs: [{ profile: "small", if: "portrait" }, { profile: "thumbnail" }] });
const batch = await kerf.post("/batches?wait=60", { file_ids: [file.id], workflow: "upright" });
await kerf.put("/buckets/media", {
  region: "eu-west-1",
  credentials: { access_key_id: "id", secret_access_key: "secret" },
});
// Nothing here causes this event.
await kerf.post("/webhooks", { url: "https://hooks.example.com/", events: ["validation.complete"] });

// Left unfinished: a private stream whose later segments no one has asked for, and a token for it.
const streamed = await kerf.upload(await numberedClip({ frames: 600, audio: "" }));
await kerf.patch(`/files/${streamed.id}`, { title: "Café", description: "<b>", user_metadata: { order: 7 } });
await kerf.run(streamed, [
  { type: "trim", start: 1 },
  { type: "publish", on_demand: true },
]);
const token = await signPlaybackToken(await kerf.post("/signing-keys", { name: "Backend" }), {
  playbackId: (await kerf.get(`/files/${streamed.id}/playback`)).playback_id,
  expiresInSeconds: 3e9,
});

// Left unfinished: a split with some of its pieces made, and a job behind it.
const busy = await kerf.upload(await numberedClip({ frames: 120, audio: "", options: `${FAST_H264} -g 30` }));
const files = (await kerf.get("/files")).data;
const paths = [
  ...["/account", "/keys", "/profiles/small", "/workflows/upright", "/buckets", "/webhooks", `/batches/${batch.id}`],
  ...[
    "/signing-keys",
    `/jobs?file_id=${file.id}`,
    `/jobs/${compressed.job.id}/metrics`,
    `/files/${file.id}/versions`,
    `/files/${file.id}/playback`,
  ],
  ...files.filter(({ id }) => id !== busy.id).map(({ id }) => `/files/${id}`),
];
const answers = {};
for (const path of paths) answers[path] = lasting(await kerf.get(path), operator.origin);
const hashes = {};
for (const path of [
  `/files/${file.id}/download?version=1`,
  ...files.filter(({ id }) => id !== busy.id).map(({ id }) => `/files/${id}/download`),
])
  hashes[path] = createHash("sha256")
    .update(await (await fetch((await kerf.get(path)).download_url)).bytes())
    .digest("hex");
spy.forget();
const unfinished = [
  (await kerf.submit(busy, { type: "transcode", codec: "h264", speed: "slow" }, { mode: "replace" })).id,
  (await kerf.submit(busy, { type: "trim", start: 1 })).id,
];
while (spy.runs().length < 3) await sleep(100);

const document = await (await fetch(`${operator.origin}/api/docs/spec`)).json();
await operator.stop();
for (const name of readdirSync(operator.state, { recursive: true }).filter((path) => path.endsWith(".sqlite"))) {
  using database = new DatabaseSync(join(operator.state, name));
  database.exec("pragma wal_checkpoint(truncate)");
}
const owner = ["--owner=0", "--group=0", "--numeric-owner"];
execFileSync("tar", ["czf", join(folder, "state.tar.gz"), ...owner, "-C", operator.state, "data", "secrets.env"]);
writeFileSync(join(folder, "openapi.json.gz"), gzipSync(JSON.stringify({ ...document, servers: [] })));
writeFileSync(join(folder, "expected.json.gz"), gzipSync(JSON.stringify({ key, answers, hashes, unfinished, token })));
