import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { testClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { launched } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";

// Nothing is sent to the public name. Links are only read, or followed on the service's own address.
const PUBLIC = "https://video.kerf.test";
const originsIn = (answer) => [...new Set(JSON.stringify(answer).match(/https?:\/\/(?!schema\.org)[\w.:-]+/g))];

test("every link, event, embed and cookie follows KERF_PUBLIC_URL, also for a job from before it was set", async () => {
  const receiver = await serve((_request, response) => response.end());
  const earlier = await launched();
  const file = await earlier.upload(await testClip({ seconds: 0.5 }));
  const { job } = await earlier.run(file, { type: "publish", public: true }, { webhook_url: receiver.url });
  await eventually(async () =>
    expect((await earlier.get(`/jobs/${job.id}/deliveries`)).data[0].status).toBe("delivered"),
  );
  await earlier.stop();

  const kerf = await launched({
    state: earlier.state,
    env: { KERF_PUBLIC_URL: `${PUBLIC}/` },
    flags: ["--private-urls"],
  });
  const inside = (url, init) => fetch(url.replace(PUBLIC, kerf.origin), init);
  const [delivery] = (await kerf.get(`/jobs/${job.id}/deliveries`)).data;
  await kerf.post(`/jobs/${job.id}/deliveries/${delivery.id}/redeliver`);
  await eventually(() => expect(receiver.requests).toHaveLength(2));
  const playback = await kerf.get(`/files/${file.id}/playback`);
  const answers = {
    playback,
    embed: await (await inside(playback.embed_url)).text(),
    event: JSON.parse(receiver.requests[1].body),
    job: await kerf.get(`/jobs/${job.id}`),
    file: await kerf.get(`/files/${file.id}`),
    download: await kerf.get(`/files/${file.id}/download`),
    upload: await kerf.post("/uploads/init", { filename: "a.mp4", file_size: 1 }),
    report: await kerf.post("/validate", { file_ids: [file.id], generate_csv: true }),
    servers: (await kerf.get("/api/docs/spec")).servers,
  };
  for (const [name, answer] of Object.entries(answers)) expect(originsIn(answer), name).toEqual([PUBLIC]);
  for (const url of [answers.download.download_url, answers.job.playback_url, answers.report.csv_url])
    expect((await inside(url, { method: "HEAD" })).status).toBe(200);

  // A browser that sends no Sec-Fetch-Site is judged by its Origin, and the proxy has changed the Host.
  const password = /Password +(\S+)/.exec(kerf.log())[1];
  const logIn = (origin) =>
    inside(`${PUBLIC}/login`, { method: "POST", headers: { origin }, body: new URLSearchParams({ password }) });
  expect((await logIn(PUBLIC)).headers.get("set-cookie")).toMatch(/; Secure/);
  expect((await logIn("https://elsewhere.kerf.test")).status).toBe(403);
});

test("with KERF_PUBLIC_URL, users' URLs may not name this machine, though the service listens on loopback", async () => {
  const clip = await readFile(await testClip({ seconds: 0.2 }));
  const origin = await serve((_request, response) => response.end(clip));
  const kerf = await launched({ env: { KERF_PUBLIC_URL: PUBLIC } });
  expect((await kerf.refusal("POST", "/files", { url: origin.url })).message).toContain("private or loopback");
  expect(origin.requests).toEqual([]);
});
