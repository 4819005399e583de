import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, newFolder } from "../support/cli.ts";
import { inspect } from "../support/inspect.ts";
import { newAccount } from "../support/kerf.ts";

const CARD = {
  type: "compose",
  resolution: "160x90",
  clips: [{ color: "navy", duration: 2 }],
  overlays: [{ text: "Hi" }],
};

test("the command fills in a template of colours and text, with no file", async () => {
  const [server, cwd] = [await newAccount(), newFolder()];
  await server.put("/profiles/card", { operations: [{ ...CARD, clips: "{{clips}}", fps: "{{fps}}" }] });
  const variables = ["--var", 'clips=[{"color": "red", "duration": 1}]', "--var", "fps=10"];
  const ended = await cli(["process", "-p", "card", ...variables, "-o", "card.mkv"], { server, cwd });
  expect(ended).toMatchObject({ code: 0 });
  expect(await inspect(join(cwd, "card.mkv"))).toMatchObject({ seconds: 1, video: { r_frame_rate: "10/1" } });
});

test("a timeline with no file can be compressed", async () => {
  const kerf = await newAccount();
  const job = await kerf.post("/jobs?wait=100", {
    operations: [CARD, { type: "compress", codec: "h264", max_size_mb: 1 }],
  });
  expect(job).toMatchObject({ error: null, outputs: [{ file_id: job.file_id, filename: "composition.mp4" }] });
});

test("a timeline with no file plays on demand, and gives stills", async () => {
  const kerf = await newAccount();
  const job = await kerf.post("/jobs?wait=100", {
    operations: [CARD, { type: "publish", on_demand: true, public: true }],
  });
  expect(job).toMatchObject({ status: "complete", error: null });
  const { hls_url, mp4_url, poster_url } = await kerf.get(`/files/${job.file_id}/playback`);
  expect(await (await fetch(hls_url)).text()).toContain("RESOLUTION=160x90");
  expect(await inspect(await kerf.download(mp4_url, "card.mp4"))).toMatchObject({ size: "160x90", seconds: 2 });
  expect(await inspect(await kerf.download(poster_url, "poster.jpg"))).toMatchObject({ size: "160x90" });
  expect((await kerf.get("/files?include_assets=false")).data).toMatchObject([
    { id: job.file_id, filename: "composition.mp4" },
  ]);
});
