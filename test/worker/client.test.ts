import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { createClient } from "../../cli/client/index.ts";
import { HD_VIDEO } from "../support/media-info.ts";
import { ORIGIN, send, takeRequest } from "./support/api.ts";

test("the client works inside a Worker, through a service binding", async () => {
  const kerf = createClient({ url: ORIGIN, key: env.KERF_API_KEY, fetch: send });
  const file = await kerf.upload(new File(["source"], "clip.mp4"));
  await (await takeRequest()).report({ outcome: "probed", info: HD_VIDEO });
  const waiting = kerf.jobs.wait((await kerf.jobs.create({ file_id: file.id, profile: "web_optimized" })).id);
  await (await takeRequest()).complete("result");
  const [output] = (await waiting).outputs;
  expect([output.filename, await new Response(await kerf.download(output)).text()]).toEqual(["clip.mp4", "result"]);
});
