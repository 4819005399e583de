import { stat } from "node:fs/promises";
import { join } from "node:path";
import { executePlan, type JobContext, logOf } from "../execute/context.ts";
import type { Source } from "../plan/command/input.ts";
import { openAudioTracks } from "../plan/edit/audio-tracks.ts";
import type { Edit } from "../plan/edit/edit.ts";
import { AUDIO_CHUNK_FILE, packetRanges, planAudioJoin } from "../plan/render/audio-chunks.ts";
import { chooseContainer } from "../plan/render/render.ts";
import type { Splittable } from "../plan/render/step-plan.ts";
import { verifyOutput } from "../verify/verify.ts";
import type { ChunkResult, ChunkSpec } from "./chunk-spec.ts";

/** A chunk that is done. `urlOf` gives the URL of one of its files. */
export type FinishedChunk = { spec: ChunkSpec; result: ChunkResult; urlOf(name: string): string };

/** The chunks that encode the audio: none if it is copied, `count` for each track if it can be divided, or else one. */
export function audioSpecsOf({ edit, encodesAudio, dividesAudio }: Splittable, count: number): ChunkSpec[] {
  const { bitrate } = edit.audio;
  if (!dividesAudio || count <= 1) return encodesAudio ? [{ kind: "audio", bitrate }] : [];
  return edit.audioTracks.flatMap((track, position) =>
    packetRanges(edit, track, count).map((range) => ({ kind: "aac" as const, track: position, ...range, bitrate })),
  );
}

/** Returns the one file that holds all the encoded audio, or null if no chunk is audio. */
async function encodedAudio(context: JobContext, edit: Edit, chunks: FinishedChunk[]): Promise<Source | null> {
  for (const { spec, result, urlOf } of chunks) {
    const [file] = result.files;
    if (spec.kind === "audio" && file && result.audio)
      return { url: urlOf(file.name), sizeBytes: file.sizeBytes, info: result.audio };
  }
  const urls = edit.audioTracks.map((_, track) =>
    chunks
      .filter(({ spec }) => spec.kind === "aac" && spec.track === track)
      .map(({ urlOf }) => urlOf(AUDIO_CHUNK_FILE)),
  );
  if (urls.flat().length === 0) return null;
  const plan = planAudioJoin(edit, urls);
  const [output] = plan.outputs;
  if (!output) throw new Error("The plan for the audio has no output");
  await executePlan(context, plan);
  const { info } = await verifyOutput(context, output, logOf(context));
  const url = join(context.folder, output.entry);
  return { url, sizeBytes: (await stat(url)).size, info };
}

/** Replaces the edit's audio with what the chunks have encoded, which then only has to be copied. */
export async function withEncodedAudio(context: JobContext, edit: Edit, chunks: FinishedChunk[]): Promise<Edit> {
  const audio = await encodedAudio(context, edit, chunks);
  if (!audio) return edit;
  const encoded = openAudioTracks(audio, { pairsMono: false });
  const audioTracks = edit.audioTracks.map((track, position) => ({ ...track, clips: encoded[position]?.clips ?? [] }));
  return { ...edit, format: chooseContainer(edit), audioTracks, audio: { codec: "copy" } };
}
