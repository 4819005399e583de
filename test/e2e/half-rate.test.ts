import { expect, test } from "vitest";
import { FAST_H264, numberedClip } from "../support/clips.ts";
import { readMaster, readMedia } from "../support/hls.ts";
import { decodeAll, distance, frameNumbers } from "../support/inspect.ts";
import { kerf } from "../support/kerf.ts";
import { publishOnDemand } from "../support/media-urls.ts";
import { range } from "../support/range.ts";

/** The smallest size that has two renditions. */
const clipAt = (rate, frames) =>
  numberedClip({
    rate,
    frames,
    audio: "",
    filter: "scale=432:432:flags=neighbor,setsar=1",
    options: `${FAST_H264} -g 100`,
  });

const ratesOf = ({ variants }) => variants.map((variant) => variant["FRAME-RATE"]);

test.each([
  ["encoded", "60000/1001", { segment_duration: 1 }, ["59.940", "29.970"]],
  ["copied", "50", {}, ["50.000", "25.000"]],
])("beside a top rendition that is %s at %s fps, a small one has every other frame", async (_, rate, fields, rates) => {
  const playback = await publishOnDemand(kerf, await clipAt(rate, 321), { speed: "superfast", ...fields });
  const master = await readMaster(playback.hls_url);
  expect(ratesOf(master)).toEqual(rates);
  for (const [index, { url }] of master.variants.entries()) {
    const media = await readMedia(url);
    const path = await media.fileWith(media.segments);
    const wanted = range(0, 321).filter((number) => number % (index + 1) === 0);
    const { times, errors } = await decodeAll(path);
    expect([await frameNumbers(path), errors]).toEqual([wanted, ""]);
    expect(
      distance(
        times,
        wanted.map((number) => number / rates[0]),
      ),
    ).toBeLessThan(0.001);
  }
});

test("every rendition keeps a rate that was asked for, and one whose segments cannot be halved", async () => {
  const file = await kerf.upload(await clipAt("50", 120));
  for (const fields of [{ before: [{ type: "transcode", fps: 50 }] }, { segment_duration: 1.1 }]) {
    const playback = await publishOnDemand(kerf, file, { speed: "ultrafast", ...fields });
    expect(ratesOf(await readMaster(playback.hls_url))).toEqual(["50.000", "50.000"]);
  }
});
