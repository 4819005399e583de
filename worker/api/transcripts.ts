import { eq, exists } from "drizzle-orm";
import { z } from "zod";
import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { MIB } from "../../container/contract/limits.ts";
import { audioTracksOf } from "../../container/contract/media.ts";
import { needAudio } from "../../container/contract/operation.ts";
import { type Transcript, textOf, tidyWords } from "../../container/contract/speech.ts";
import { fileId, formatSeconds } from "../../container/contract/values.ts";
import { commit, commitAndRead, type Database, newId } from "../db/database.ts";
import { versions } from "../db/schema.ts";
import { transcripts } from "../db/transcripts.ts";
import { openFileSource } from "../derivatives/file-source.ts";
import { fileNotFound } from "../files/records.ts";
import { followCorrection } from "../publishing/captions.ts";
import { trackChain } from "../scheduler/address.ts";
import { wakeChain } from "../scheduler/client.ts";
import {
  type Correction,
  correctionSchema,
  presentedTranscriptSchema,
  spokenMatchSchema,
} from "../schemas/transcript.ts";
import { wholeNumber } from "../schemas/values.ts";
import { dropRows } from "../storage/cleanup.ts";
import { insertWords, isOfTrack, readTranscripts, type SpokenTrack, selectReady } from "../transcripts/records.ts";
import { searchSpeech } from "../transcripts/search.ts";
import { fileOf } from "./files.ts";
import { pageOf, pageQuery, presentPage } from "./pagination.ts";
import { type AccountCall, route } from "./route.ts";
import { deleted, deletedSchema } from "./schemas.ts";

const tag = "Transcripts";
const path = "/api/v1/files/{id}/transcript";
const query = z.object({
  track: wholeNumber.optional().describe("An audio track's `index` in `metadata.streams`. Default: the main track"),
});

async function trackOf(call: AccountCall<unknown, z.infer<typeof query>>): Promise<SpokenTrack & { seconds: number }> {
  const { version } = await fileOf(call);
  const { shape } = openFileSource(version);
  needAudio(shape);
  const { track = version.info?.audio?.index ?? 0 } = call.query;
  if (!version.info || !audioTracksOf(version.info).some(({ index }) => index === track))
    throw fieldError("VIDEO_005", "track", `the file has no audio track with the index ${track}`);
  return { versionId: version.id, track, seconds: shape.durationSeconds };
}

async function findTranscript(db: Database, track: SpokenTrack): Promise<Transcript | undefined> {
  const read = await readTranscripts(db, await selectReady(db, isOfTrack(track)));
  return read ? read[0] : findTranscript(db, track);
}

const noTranscript = (id: string) =>
  new KerfError("VIDEO_002", `File ${id} has no transcript. Run a job with the transcribe operation first.`);

const present = ({ language, words, isCorrected, warnings }: Transcript) => ({
  ...{ language, text: textOf(words), words },
  ...{ corrected: isCorrected, warnings },
});

function corrected({ language, words, text }: Correction, stored: Transcript | undefined, seconds: number): Transcript {
  const late = words.findIndex(({ start }) => start > seconds + 1);
  if (late !== -1)
    throw fieldError(
      "VIDEO_001",
      `words[${late}].start`,
      `is after the end of the file, at ${formatSeconds(seconds)}. Times are in seconds`,
    );
  if (text !== undefined && text !== textOf(words) && stored && textOf(stored.words) === textOf(words))
    throw fieldError("VIDEO_001", "text", "follows from the words, so change those instead");
  return {
    language: language ?? stored?.language ?? null,
    words: tidyWords(words, seconds),
    isCorrected: true,
    warnings: [],
  };
}

export const transcriptRoutes = [
  route(
    { method: "get", path, tag, summary: "Get a file's transcript", query, response: presentedTranscriptSchema },
    async (call) => {
      const found = await findTranscript(call.services.db, await trackOf(call));
      if (!found) throw noTranscript(call.param("id"));
      return present(found);
    },
  ),

  route(
    {
      method: "put",
      path,
      tag,
      summary: "Correct a file's transcript",
      description:
        "Replaces all its words, or gives the file a transcript if it has none. The generated tracks of published " +
        "videos follow within seconds.",
      query,
      body: correctionSchema,
      maxBodyBytes: 16 * MIB,
      response: presentedTranscriptSchema,
    },
    async (call) => {
      const { db, env } = call.services;
      const { seconds, ...track } = await trackOf(call);
      const transcript = corrected(call.body, await findTranscript(db, track), seconds);
      const { words, ...facts } = transcript;
      const record = { ...track, ...facts, id: newId(), accountId: call.accountId };
      const committed = await commitAndRead(
        db,
        exists(db.select({ id: versions.id }).from(versions).where(eq(versions.id, track.versionId))),
        [
          ...dropRows(db, transcripts, isOfTrack(track)),
          db.insert(transcripts).values({ ...record, isReady: true, wordCount: words.length, createdAt: new Date() }),
          ...insertWords(db, record, words),
        ],
        [followCorrection(db, track.versionId)],
      );
      if (!committed) throw fileNotFound(call.param("id"));
      await Promise.all(committed[0].map(({ id }) => wakeChain(env, trackChain(id))));
      return present(transcript);
    },
  ),

  route(
    {
      method: "delete",
      path,
      tag,
      summary: "Delete a file's transcript",
      description: "The next job that needs it transcribes the file again. Subtitles that were made from it stay.",
      query,
      response: deletedSchema,
    },
    async (call) => {
      const { db } = call.services;
      const track = await trackOf(call);
      if ((await db.$count(transcripts, isOfTrack(track))) === 0) throw noTranscript(call.param("id"));
      await commit(db, dropRows(db, transcripts, isOfTrack(track)));
      return deleted(call.param("id"));
    },
  ),

  route(
    {
      method: "get",
      path: "/api/v1/search",
      tag,
      summary: "Find where words are spoken",
      description:
        "Lists the sentences in your files' transcripts that have all the words, whatever their case and accents.",
      query: z.object({
        q: z.string().trim().min(1).max(200).describe("The words to find"),
        file_id: fileId.optional().describe("Search only this file"),
        ...pageQuery,
      }),
      response: pageOf(spokenMatchSchema),
    },
    async ({ services, accountId, query }) =>
      presentPage(await searchSpeech(services.db, accountId, query), (match) => match),
  ),
];
