import { readFile } from "node:fs/promises";
import { parse } from "csv-parse/sync";
import { extractText, getDocumentProxy } from "unpdf";
import { expect, test } from "vitest";
import { FAST_H264, fileOf, hdrClip, numberedClip, testClip, tone } from "../support/clips.ts";
import { eventually } from "../support/eventually.ts";
import { ffmpeg, generate, LACKS_ZSCALE } from "../support/ffmpeg.ts";
import { kerf, newAccount } from "../support/kerf.ts";
import { serve } from "../support/loopback.ts";

const FRONT = "-movflags +faststart";
const short = (options, extension) => testClip({ seconds: 0.4, size: "128x72", options, extension });
const validate = async (file_id) => (await kerf.post("/validate", { file_id })).results[0];
const codesOf = ({ findings }) => findings.map(({ code }) => code);

test("a healthy file's report has its codecs, its bitrate for each second, its keyframes, and no findings", async () => {
  const busy = "-vf noise=alls=60:allf=t:enable='between(t,2,2.99)'";
  const path = await testClip({ seconds: 4, options: `${busy} -g 30 -keyint_min 30 -sc_threshold 0 ${FRONT}` });
  const account = await newAccount();
  await account.upload(await short(""), "interview.mp4");
  const file = await account.upload(path, "interview.mp4");
  const { results, status, pdf_url } = await account.post("/validate", { filename: "interview.mp4" });
  expect([status, pdf_url, results.length]).toEqual(["complete", null, 1]);
  expect(results[0]).toMatchObject({
    file_id: file.id,
    valid: true,
    browser_playable: true,
    findings: [],
    format: "mp4",
    duration_seconds: 4,
    video: { codec: "h264", profile: "High", width: 320, height: 180, fps: 30, frame_count: 120 },
    audio: { codec: "aac", channels: 1, sample_rate: 48000 },
    keyframes: { count: 4, average_interval_seconds: 1, longest_interval_seconds: 1 },
    decode: { errors: 0, frames: 120 },
  });
  const { kbps, peak_kbps, average_kbps } = results[0].bitrate;
  expect([kbps.length, kbps.indexOf(peak_kbps), peak_kbps > kbps[0] * 3]).toEqual([4, 2, true]);
  expect((average_kbps * 4000) / 8 / file.file_size).toBeCloseTo(0.99, 1);
});

async function damaged() {
  const bytes = await readFile(await testClip({ options: `-g 15 ${FRONT}` }));
  return fileOf("mp4", bytes.fill(0x5a, bytes.length >> 1, (bytes.length >> 1) + 300));
}
const streamed = async () =>
  fileOf("webm", (await ffmpeg("-i", [await short("", "webm")], "-c copy -live 1 -f webm -")).stdout);
const x265 = "-c:v libx265 -preset ultrafast -x265-params log-level=none";

test.for([
  ["decode_errors", false, damaged],
  ["container", false, () => short("", "mkv")],
  ["video_codec", false, () => short(`-c:v mpeg4 ${FRONT}`)],
  ["audio_codec", false, () => short(`-c:a ac3 ${FRONT}`)],
  ["audio_codec", false, () => generate("m4a", tone(0.4), `-c:a alac ${FRONT}`)],
  ["pixel_format", false, () => short(`-pix_fmt yuv444p ${FRONT}`)],
  ["hevc_tag", false, () => short(`${x265} ${FRONT}`)],
  ["hdr", false, () => hdrClip("smpte2084")],
  ["interlaced", true, () => short(`-vf setfield=tff -flags +ildct+ilme ${FRONT}`)],
  ["odd_size", true, () => short("-vf scale=127:71", "webm")],
  ["index_at_end", true, () => short("")],
  ["no_duration", true, streamed],
  ["sparse_keyframes", true, () => generate("mp4", "-f lavfi -i testsrc2=64x64:rate=5:duration=12", FAST_H264, FRONT)],
  ["variable_frame_rate", true, () => numberedClip({ frames: 12, filter: "setpts=(N+floor(N/3))/30/TB" })],
  ["location", true, () => short(`-metadata location=+48.8577+002.2950/ ${FRONT}`)],
])("%s is found, and the suggested operation fixes it", async ([code, isPlayable, make], { skip }) => {
  skip(LACKS_ZSCALE && code === "hdr");
  const { id } = await kerf.upload(await make());
  const before = await validate(id);
  expect([codesOf(before), before.browser_playable]).toEqual([expect.arrayContaining([code]), isPlayable]);
  expect(before.valid).toBe(code !== "decode_errors");
  const { fix } = before.findings.find((finding) => finding.code === code);
  const job = await kerf.finished(await kerf.submit({ id }, fix));
  expect(job.error).toBe(null);
  expect(codesOf(await validate(job.outputs[0].file_id))).not.toContain(code);
});

test("a batch reports each file, whatever its name, in JSON, CSV, PDF and an event", async () => {
  const account = await newAccount();
  const receiver = await serve((_request, response) => response.end());
  const webhook = await account.post("/webhooks", { url: receiver.url, events: ["validation.complete"] });
  const readable = ["=HYPERLINK(A1,B1).mp4", "Привет, κόσμε; café.mp4", "東京の夜 한국어.mp4", "@sum(1).mp4"];
  const others = ["فيديو שלום 2.mp4", "हिन्दी ไทย 🎬 𠮷.mp4", `${"長".repeat(251)}.mp4`];
  const filenames = [...readable, ...others, "notes.mp4"];
  const [clip, text] = [await short(FRONT), await fileOf("mp4", "only text")];
  for (const name of filenames) await account.upload(name === "notes.mp4" ? text : clip, name);

  const answer = await account.post("/validate", { filenames, generate_pdf: true, generate_csv: true });
  expect(answer.results.map(({ filename, valid }) => [filename, valid])).toEqual(
    filenames.map((name) => [name, name !== "notes.mp4"]),
  );
  expect(answer.results.at(-1)).toMatchObject({ status: "failed", error: { error_code: "VIDEO_004" } });

  const csv = Buffer.from(await (await fetch(answer.csv_url)).arrayBuffer());
  const rows = parse(csv, { bom: true, columns: true });
  expect([...csv.subarray(0, 3)]).toEqual([0xef, 0xbb, 0xbf]);
  expect(rows.map((row) => row.filename)).toEqual(filenames.map((name) => (/^[=@]/.test(name) ? `'${name}` : name)));
  expect([rows[0].video_codec, rows[0].valid, rows.at(-1).valid]).toEqual(["h264", "true", "false"]);

  const response = await fetch(answer.pdf_url);
  expect(response.headers.get("content-type")).toBe("application/pdf");
  const pages = (await extractText(await getDocumentProxy(new Uint8Array(await response.arrayBuffer())))).text;
  const squeezed = (words) => words.replace(/\s/g, "");
  expect(pages).toHaveLength(filenames.length + 1);
  for (const [index, name] of readable.entries()) expect(squeezed(pages[index + 1])).toContain(squeezed(name));
  for (const page of pages.slice(1, -1)) expect(page).toContain("Bitrate over time");
  expect(pages.at(-1)).toContain("VIDEO_004");

  await eventually(() => expect(receiver.requests).toHaveLength(1));
  expect(JSON.parse(receiver.requests[0].body)).toMatchObject({
    event: "validation.complete",
    data: { validation_id: answer.id, results: answer.results, pdf_url: expect.stringContaining("/reports/") },
  });
  expect((await account.get(`/webhooks/${webhook.id}/deliveries`)).data).toMatchObject([
    { validation_id: answer.id, job_id: null },
  ]);
});
