import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { FAST_H264, fileOf, testClip } from "../../support/clips.ts";
import { generate } from "../../support/ffmpeg.ts";
import { inspect } from "../../support/inspect.ts";
import { kerf } from "../../support/kerf.ts";
import { box, uint32s } from "../../support/patch-boxes.ts";
import { downloadHls, HLS } from "../../support/tracks.ts";

const LATITUDE = uint32s(48, 1, 51, 1, 2772, 100);
/** The position as a tag, as EXIF in either byte order, and as MP4's own fixed-point number. */
const SIGNS = ["48.8577", "GPSLatitude", "Exif\0", "eXIf", "EXIF", "loci", LATITUDE, Buffer.from(LATITUDE).swap32()];
const signsIn = async (path) => {
  const bytes = await readFile(path);
  return SIGNS.filter((sign) => bytes.includes(sign));
};

/** A JPEG whose EXIF has a GPS directory with a latitude. */
async function photo() {
  const entry = (tag, type, count, value) =>
    Buffer.concat([Buffer.of(tag >> 8, tag & 0xff, 0, type), uint32s(count, value)]);
  const directory = (only) => Buffer.concat([Buffer.of(0, 1), only, uint32s(0)]);
  const tiff = [
    Buffer.from("MM\0*"),
    uint32s(8),
    directory(entry(0x8825, 4, 1, 26)),
    directory(entry(2, 5, 3, 44)),
    LATITUDE,
  ];
  const exif = Buffer.concat([Buffer.from("Exif\0\0"), ...tiff]);
  const jpeg = await readFile(await generate("jpg", "-f lavfi -i testsrc2=size=64x64 -frames:v 1"));
  return fileOf(
    "jpg",
    Buffer.concat([jpeg.subarray(0, 2), Buffer.of(0xff, 0xe1, 0, exif.length + 2), exif, jpeg.subarray(2)]),
  );
}

const THUMBNAILS = ["jpg", "png", "webp", "gif", "avif"].map((format) => ({ type: "thumbnail", timestamp: 0, format }));
const EXTRACTS = [
  ...THUMBNAILS,
  ...["gif", "preview"].map((type) => ({ type })),
  ...["mp3", "m4a", "aac", "flac", "wav", "opus"].map((format) => ({ type: "extract_audio", format })),
];
const POSITION = "location=+48.8577+002.2950/";

test("no image or video made from a photo has its EXIF position", async () => {
  const path = await photo();
  expect(await signsIn(path)).toContain(LATITUDE);
  const [file, video] = [await kerf.upload(path), await kerf.upload(await testClip({ seconds: 0.5 }))];
  const asVideo = await kerf.run(file, [...THUMBNAILS, { type: "add_audio", audio_file_id: video.id }]);
  const marked = await kerf.run(video, [{ type: "watermark", image_file_id: file.id }, ...THUMBNAILS]);
  for (const output of [...asVideo.paths, ...marked.paths]) expect(await signsIn(output), output).toEqual([]);
});

test.each([
  ["a tag of an MP4", () => testClip({ seconds: 1, options: `-metadata ${POSITION}` })],
  [
    "Apple's tag",
    () =>
      testClip({
        extension: "mov",
        seconds: 1,
        options: `-movflags use_metadata_tags -metadata com.apple.quicktime.${POSITION}`,
      }),
  ],
  [
    "the tags of Matroska's tracks",
    () => testClip({ extension: "mkv", seconds: 1, options: `-metadata:s ${POSITION}` }),
  ],
])("no output of any kind has a position from %s", async (_name, make) => {
  const path = await make();
  expect(await signsIn(path)).not.toEqual([]);
  const file = await kerf.upload(path);
  const outputs = (await kerf.run(file, EXTRACTS)).paths;
  for (const operation of [
    ...["mp4", "mov", "mkv", "webm", "avi"].map((format) => ({ type: "transcode", format })),
    { type: "trim", start: 0.2 },
    { type: "merge", file_ids: [file.id] },
    { type: "compress", codec: "h264", crf: 1 },
  ]) {
    const result = await kerf.run(file, operation);
    expect(result.warnings).toContain("location_removed");
    outputs.push(result.path);
  }
  const { video, audio } = await downloadHls((await kerf.run(file, HLS)).job);
  for (const output of [...outputs, video.path, audio[0].path]) expect(await signsIn(output), output).toEqual([]);
});

/** An AVCHD camcorder's SEI message, with a date and a latitude. */
async function camcorderClip() {
  const raw = await readFile(await generate("h264", "-f lavfi -i testsrc2=size=64x64:duration=1", FAST_H264, "-bf 0"));
  const entries = [0x18, 0x02, 0x20, 0x26, 0x12, 0xb2, ...Buffer.from("48.8"), 0x35, ...Buffer.from("77  ")];
  const payload = Buffer.concat([
    Buffer.from("17ee8c60f84d11d98cd60800200c9a66", "hex"),
    Buffer.from("MDPM\x03"),
    Buffer.from(entries),
  ]);
  const slice = raw.indexOf(Buffer.of(0, 0, 1, 0x65));
  const sei = Buffer.concat([Buffer.of(0, 0, 1, 6, 5, payload.length), payload, Buffer.of(0x80)]);
  const spliced = await fileOf("h264", Buffer.concat([raw.subarray(0, slice), sei, raw.subarray(slice)]));
  return generate("m2ts", "-i", [spliced], "-c copy -bsf:v setts=ts=N/25/TB");
}

test.each([
  ["Motion JPEG", async () => generate("avi", "-loop 1 -t 1 -i", [await photo()], "-c copy")],
  ["AVCHD", camcorderClip],
])("%s with a position in its frames is copied only with keep_metadata", async (_name, make) => {
  const file = await kerf.upload(await make());
  const removed = await kerf.run(file, [{ type: "transcode", format: "mkv" }, ...THUMBNAILS]);
  for (const output of removed.paths) expect(await signsIn(output), output).toEqual([]);
  const kept = await kerf.run(file, { type: "transcode", format: "mkv", keep_metadata: true });
  expect([removed.warnings.includes("location_removed"), kept.method]).toEqual([true, "copied"]);
  expect(await signsIn(kept.path)).not.toEqual([]);
});

test("keep_metadata keeps the tags of the file and of the tracks that are copied", async () => {
  const tags = `-metadata ${POSITION} -metadata:s:v camera=Left -metadata:s:a microphone=Boom -metadata:s:a language=fra`;
  const source = await testClip({ extension: "mkv", seconds: 1, options: tags });
  const { path, warnings } = await kerf.run(source, { type: "transcode", keep_metadata: true });
  expect([await inspect(path), warnings]).toMatchObject([
    {
      format: { tags: { LOCATION: "+48.8577+002.2950/" } },
      video: { tags: { CAMERA: "Left" } },
      audio: { tags: { MICROPHONE: "Boom", language: "fra" } },
    },
    [],
  ]);
});

test("compress does not fall back to the source's own bytes if they have a position in XMP", async () => {
  const bare = await readFile(await testClip({ seconds: 1, options: "-crf 40 -fflags +bitexact" }));
  const xmp = box("uuid", Buffer.alloc(16), Buffer.from('<x exif:GPSLatitude="48.8577"/>'));
  const { path } = await kerf.run(await fileOf("mp4", Buffer.concat([bare, xmp])), {
    type: "compress",
    codec: "h264",
    crf: 5,
  });
  expect(await signsIn(path)).toEqual([]);
});
