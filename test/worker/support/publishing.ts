import { expect } from "vitest";
import { ASSET_SUFFIXES } from "../../../container/contract/protocol/publishing.ts";
import { AAC_CODEC, writeManifest } from "../../../container/contract/stream/manifest.ts";
import { clockTime } from "../../../container/contract/values.ts";
import { HD_VIDEO } from "../../support/media-info.ts";
import { range } from "../../support/range.ts";
import { api, eventually, probedFile, rowsIn, storedKeys, submit, sweepAfter, takeRequest } from "./api.ts";

// Plays the encoder of a `publish` or a `package`.

const SIZE = { width: 1280, height: 720 };
const INIT = { codecs: "avc1.64001f", sizeBytes: 800, timescale: 15_360, delayTicks: 1024 };
export const VIDEO_RENDITION = { kind: "video", name: "v0", size: SIZE, maxBitrate: 3_000_000 };
export const AUDIO_RENDITION = { kind: "audio", name: "audio", track: 0, channels: 2, bitrate: 1e5, isDefault: true };

export const TRIM = { type: "trim", duration: 2 };

export const playbackPath = (fileId) => `/files/${fileId}/playback`;
export const playbackOf = (fileId, client = api) => client.get(playbackPath(fileId));

/** A stream in segments of two seconds. */
export const streamOf = ({ seconds = 10, renditions = [VIDEO_RENDITION], subtitleCount = 0, ...others } = {}) => ({
  ...{ seconds, renditions, subtitleCount, rate: [30, 1], ...others },
  segmentFrames: Array(seconds / 2).fill(60),
  inits: Object.fromEntries(renditions.map(({ name }) => [name, INIT])),
});

export function masterOf({ renditions, subtitleCount }) {
  const { video = [], audio = [] } = Object.groupBy(renditions, ({ kind }) => kind);
  const codecs = [...video.slice(0, 1).map(() => INIT.codecs), ...audio.slice(0, 1).map(() => AAC_CODEC)];
  const variants = (video.length > 0 ? video : audio).map(({ name, size }) => ({ name, size, codecs, bandwidth: 3e6 }));
  const alternatives = [
    ...(video.length > 0 ? audio : []).map(({ name }) => ({ type: "audio", name, label: "Original", isDefault: true })),
    ...range(0, subtitleCount).map((track) => ({ type: "subtitles", name: `text${track}`, label: "Own subtitles" })),
  ];
  return writeManifest({ variants, alternatives, iframes: [], captions: [] });
}

export function assetOutputsOf(role) {
  const [type, kind] = { mp4: ["video", "video"], storyboard: ["storyboard", "image"] }[role] ?? ["image", "image"];
  return ASSET_SUFFIXES[role].map((nameSuffix, index) => {
    const format = nameSuffix.split(".")[1];
    const place = { folder: `${role}-${index}`, entry: `${role}.${format}` };
    return {
      ...place,
      type,
      role,
      nameSuffix,
      transformed: false,
      published: true,
      info: { ...HD_VIDEO, kind, format },
    };
  });
}

/** Adds what the encoder of a revision does. A job's revision is that of its last operation. */
export function asPublisher(encoder) {
  const { kind, operations } = encoder.request.work;
  const task = kind === "job" ? operations.length - 1 : 0;
  const tell = (path, body) => encoder.post(`/revisions/${task}${path}`, body);
  const store = (name, body) => encoder.call(`/streams/${task}/${name}`, { method: "PUT", body });

  async function makeAsset(role, body = role) {
    const outputs = assetOutputsOf(role);
    await Promise.all(
      outputs.map(({ folder, entry }) => encoder.call(`/outputs/${folder}/${entry}`, { method: "PUT", body })),
    );
    expect((await tell(`/assets/${role}`, { outputs, warnings: [] })).status, `the ${role}`).toBe(200);
  }

  /** Reports the stream and these assets, which must have been made. */
  function finish(roles) {
    const info = { ...HD_VIDEO, kind: "package", format: "m3u8" };
    const names = { type: "hls", role: "stream", folder: "stream", entry: "master.m3u8", nameSuffix: ".m3u8" };
    const made = [{ ...names, transformed: false, published: true, info }, ...roles.flatMap(assetOutputsOf)];
    return encoder.report({
      outcome: "finished",
      tasks: range(0, task + 1).map(() => ({ status: "complete", durationSeconds: 1 })),
      outputs: made.map((output) => ({ ...output, publishTask: task })),
      ...{ warnings: [], error: null, bytesRead: 1 },
    });
  }

  return {
    ...{ ...encoder, tell, store, makeAsset, finish },
    announce: (stream = streamOf()) => tell("/stream", { stream, master: masterOf(stream), edit: "", isShared: true }),

    /** Stores the master playlist, these objects and these assets, each with its content, and ends the job. `made` are earlier assets. */
    async completeWith({
      stream = streamOf(),
      objects = { "v0-0.m4s": "0123456789" },
      assets = { poster: "poster" },
      made = [],
    } = {}) {
      await Promise.all([
        ...Object.entries({ "master.m3u8": masterOf(stream), ...objects }).map((object) => store(...object)),
        ...Object.entries(assets).map((asset) => makeAsset(...asset)),
      ]);
      await tell("/master", masterOf(stream));
      return finish([...made, ...Object.keys(assets)]);
    },
  };
}

/** Submits a public `publish` with these fields, after the `edits`, and has its encoder announce the stream. */
export async function startPublish(fileId, { client = api, edits = [], stream, ...fields } = {}) {
  const operations = [...edits, { type: "publish", ...(!fields.replaces && { public: true }), ...fields }];
  const job = await submit(fileId, { operations }, client);
  const encoder = asPublisher(await takeRequest(fileId));
  expect((await encoder.announce(stream)).status, "the announcement").toBe(200);
  return { job, encoder };
}

/** Publishes a file, and gives its job. By default only its first segment is stored, and it has no thumbnails. */
export async function publish(fileId, { mp4 = "mp4", objects, ...options } = {}) {
  const { client = api, stream, on_demand } = options;
  const { job, encoder } = await startPublish(fileId, options);
  const assets = on_demand ? undefined : { mp4, poster: "poster", preview: "preview", storyboard: "storyboard" };
  await encoder.completeWith({ stream, objects, assets });
  return client.get(`/jobs/${job.id}`);
}

export const SUBTITLES = { ...HD_VIDEO, kind: "subtitles", format: "srt", video: null, audio: null, streams: [] };
export const subtitleFile = (client = api) =>
  probedFile("1\n00:00:00,000 --> 00:00:01,000\nHello\n", client, SUBTITLES);

/** Each cue is its start, its end and its text. */
export const webVttOf = (cues) =>
  ["WEBVTT", ...cues.map(([start, end, text]) => `${clockTime(start)} --> ${clockTime(end)}\n${text}`), ""].join(
    "\n\n",
  );

/** Plays the encoder of an added subtitle track. */
export async function makeSubtitles(encoder, cues = [[0, 1, "Hello"]]) {
  await encoder.call("/outputs/track/text0.vtt", { method: "PUT", body: webVttOf(cues) });
  return encoder.report({ outcome: "track_made", warnings: [] });
}

/** Adds a subtitle track with these fields to a file's publication, and makes it. */
export async function addSubtitles(fileId, { client = api, cues, ...fields } = {}) {
  const { file_id = await subtitleFile(client) } = fields;
  const track = await client.post(`${playbackPath(fileId)}/tracks`, { type: "subtitles", ...fields, file_id });
  await makeSubtitles(await takeRequest(file_id), cues);
  return track;
}

const TABLES = [
  "publications",
  "playback_ids",
  "tracks",
  "revisions",
  "revision_assets",
  "revision_inputs",
  "previews",
  "transcripts",
  "speech_parts",
  "passages",
];

/** After the sweeps, no publishing record is left, and nothing is stored but this many files. */
export const expectNothingLeft = ({ files = 0 } = {}) =>
  eventually(async () => {
    await sweepAfter(50);
    const tables = [...TABLES, "derivatives", "cleanups", "files", "versions"];
    const counts = await Promise.all(tables.map(async (table) => [table, await rowsIn(table)]));
    const left = [...counts, ["objects", (await storedKeys()).length]].filter(([, count]) => count > 0);
    expect(Object.fromEntries(left)).toEqual(files > 0 ? { files, versions: files, objects: files } : {});
  });
