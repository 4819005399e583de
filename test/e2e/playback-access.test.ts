import { expect, test } from "vitest";
import { signPlaybackToken } from "../../cli/client/index.ts";
import { numberedClip } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { readMaster, readMedia } from "../support/hls.ts";
import { frameNumbers } from "../support/inspect.ts";
import { kerf, launched } from "../support/kerf.ts";
import { fetchFile, publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";
import { spyOnFfmpeg } from "../support/spy.ts";

const statusOf = async (url, headers) => (await fetch(url, { headers, method: "HEAD" })).status;

test("a token reaches the whole stream, and one that fixes a preview reaches nothing beyond it", async () => {
  const source = await numberedClip({
    frames: 360,
    filter: "scale=960:480",
    options: "-preset ultrafast -pix_fmt yuv420p -g 30",
  });
  const video = await publishOnDemand(kerf, source, { public: false });
  const key = await kerf.post("/signing-keys");
  const base = `${kerf.origin}/video/${video.playback_id}`;
  const tokenWith = (parameters) => signPlaybackToken(key, { playbackId: video.playback_id, parameters });
  const whole = await tokenWith({});
  const { variants } = await readMaster(`${base}/master.m3u8?token=${whole}`);
  expect(variants.map(({ RESOLUTION }) => RESOLUTION)).toEqual(["960x480", "720x360"]);
  const top = await readMedia(variants[0].url);
  expect(await frameNumbers(await top.fileWith(top.segments))).toEqual(range(0, 360));

  const preview = await tokenWith({ asset_end_time: 4, max_resolution: "360p" });
  const [only, ...others] = (await readMaster(`${base}/master.m3u8?token=${preview}`)).variants;
  const media = await readMedia(only.url);
  expect([others, await frameNumbers(await media.fileWith(media.segments))]).toEqual([[], range(0, 120)]);
  expect((await readMedia(only.url.href.split("?")[0])).seconds).toBe(4);
  const mp4Path = video.mp4_url.match(/download\/(.+)\?/)[1];
  for (const name of [
    "v1-1.m4s",
    "audio-1.m4s",
    "v0-0.m4s",
    "v0.m3u8",
    "v1.m3u8?asset_end_time=12",
    `../${mp4Path}`,
    "../clip.mp4",
  ])
    expect(await statusOf(new URL(name, only.url)), name).toBe(403);
  expect(await (await fetch(`${kerf.origin}/embed/${video.playback_id}?token=${preview}`)).text()).not.toContain(
    mp4Path,
  );

  const excerpt = await tokenWith({ start: 1, end: 2 });
  expect(await frameNumbers(await fetchFile(`${base}/clip.mp4?token=${excerpt}`))).toEqual(range(30, 30));
});

test("a publish job's allowed_domains apply from its start, and stay when the file is published again", async () => {
  const spy = spyOnFfmpeg('case "$*" in *libwebp_anim*) while [ -e "$0.hold" ]; do sleep 0.1; done;; esac');
  spy.raise("hold");
  const own = await launched({ env: spy.env });
  const file = await own.upload(await numberedClip({ frames: 30 }));
  const job = await own.submit(file, { type: "publish", public: true, allowed_domains: ["example.com"] });
  async function expectOnly(allowed, refused) {
    const { hls_url, embed_url, media_url, allowed_domains } = await eventually(() =>
      own.get(`/files/${file.id}/playback`),
    );
    expect(allowed_domains).toEqual([allowed]);
    for (const url of [hls_url, embed_url, `${media_url}/thumbnail.jpg`])
      expect(
        await Promise.all([allowed, refused].map((site) => statusOf(url, { referer: `https://${site}/` }))),
      ).toEqual([200, 403]);
  }
  await expectOnly("example.com", "example.org");
  await own.patch(`/files/${file.id}/playback`, { allowed_domains: ["example.org"] });
  spy.lower("hold");
  await own.finished(job);
  await expectOnly("example.org", "example.com");
  await publishOnDemand(own, file);
  await expectOnly("example.org", "example.com");
  await publishOnDemand(own, file, { allowed_domains: ["example.net"] });
  await expectOnly("example.net", "example.org");
});
