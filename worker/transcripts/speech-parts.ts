import { and, eq, exists, isNull, type SQL } from "drizzle-orm";
import { languageTag } from "../../container/contract/audio-choice.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import type { Report } from "../../container/contract/protocol/protocol.ts";
import { lengthOfUtterance, SPEECH_FOLDER, speechPartName } from "../../container/contract/speech.ts";
import { spend } from "../accounts/quota.ts";
import { commit, commitIf, insertAll } from "../db/database.ts";
import { versions } from "../db/schema.ts";
import { speechParts, TRANSCRIPT_IS_UNFINISHED, transcripts } from "../db/transcripts.ts";
import { asProbedInput, readAccessTo, requestOf } from "../encoders/request.ts";
import type { PartKind } from "../parts/helper.ts";
import type { Services } from "../platform/services.ts";
import { attemptPrefix, outputPrefix } from "../scheduler/token.ts";
import { removeUnowned, scheduleAttemptCleanup } from "../storage/cleanup.ts";
import { objectsUnder } from "../storage/objects.ts";
import { retryingStorage } from "../storage/retry.ts";
import { speechFailure, withRetries } from "./hosted.ts";
import { providerOf } from "./providers.ts";
import { readWhisperAnswer, whisperAnswerSchema } from "./whisper.ts";

/** The position of a part to transcribe, or null to find the speech and divide it into parts. */
export type SpeechWork = { position: number | null; isBackground: boolean };

type Heard = NonNullable<typeof speechParts.$inferSelect.heard>;
const DONE = { result: true } as const;

/** What the helper named `chain` does for a transcript. Whatever is done already, or is gone, takes no work. */
export function speechPartsOf(services: Services, chain: string, id: string): PartKind<SpeechWork, true> {
  const { db, env, config, bucket } = services;
  const { audio, call } = providerOf(services);
  const isThis = and(eq(transcripts.id, id), TRANSCRIPT_IS_UNFINISHED) as SQL;
  const lacksParts = and(isThis, isNull(transcripts.prefix));
  const isDue = (position: number) =>
    and(eq(speechParts.transcriptId, id), eq(speechParts.position, position), isNull(speechParts.heard));

  async function findPart(position: number) {
    const { accountId, language, prefix } = transcripts;
    const [found] = await db
      .select({ accountId, language, prefix, utterances: speechParts.utterances })
      .from(speechParts)
      .innerJoin(transcripts, isThis)
      .where(isDue(position));
    return found && { ...found, position, key: found.prefix + speechPartName(position, audio) };
  }

  /** The language of the first words that are heard is the transcript's. */
  async function save(
    part: NonNullable<Awaited<ReturnType<typeof findPart>>>,
    heard: Heard,
    language: string | null = null,
  ) {
    const namesLanguage = and(isThis, isNull(transcripts.language));
    await retryingStorage(() =>
      commit(db, [
        db.update(speechParts).set({ heard }).where(isDue(part.position)),
        ...(heard.words.length > 0 ? [db.update(transcripts).set({ language }).where(namesLanguage)] : []),
      ]),
    );
    await spend(env, part.accountId, { speechSeconds: sumOf(part.utterances, lengthOfUtterance) });
    return DONE;
  }

  async function prepareFinding(token: string, isBackground: boolean) {
    const [found] = await db
      .select({ version: versions, track: transcripts.track })
      .from(transcripts)
      .innerJoin(versions, eq(versions.id, transcripts.versionId))
      .where(lacksParts);
    if (!found) return DONE;
    const { version, track } = found;
    await scheduleAttemptCleanup(services, attemptPrefix(token));
    const request = requestOf(config, { chain, token }, asProbedInput(version.fileId, version), {
      kind: "speech",
      track,
      audio,
      isBackground,
    });
    return { request, ...readAccessTo(new Map([[version.fileId, version]])), storesOutputs: true };
  }

  /** Encoders are not trusted, so this is null unless the audio of every part is in R2. */
  async function recordFinding(token: string, { parts }: Extract<Report, { outcome: "speech_found" }>) {
    const prefix = outputPrefix(token, SPEECH_FOLDER);
    const stored = new Set((await objectsUnder(bucket, prefix)).map(({ key }) => key));
    if (!parts.every((_, position) => stored.has(prefix + speechPartName(position, audio)))) return null;
    const isRecorded = await commitIf(db, exists(db.select().from(transcripts).where(lacksParts)), [
      db.update(transcripts).set({ prefix }).where(isThis),
      ...insertAll(
        db,
        speechParts,
        parts.map((utterances, position) => ({ transcriptId: id, position, utterances })),
      ),
    ]);
    if (!isRecorded) await removeUnowned(services, [prefix]);
    return DONE;
  }

  return {
    isWanted: async () => (await db.$count(transcripts, isThis)) > 0,

    async prepare({ work }, token) {
      const { position = null, isBackground = false } = work ?? {};
      if (position === null) return prepareFinding(token, isBackground);
      const part = await findPart(position);
      if (!part) return DONE;
      if (call) return { readable: {}, versionIds: {} };
      const source = { fileId: id, sizeBytes: (await bucket.head(part.key))?.size ?? 0, info: null };
      const request = requestOf(config, { chain, token }, source, {
        kind: "words",
        utterances: part.utterances,
        isBackground,
      });
      return { request, readable: { [id]: part.key }, versionIds: {} };
    },

    async record({ work }, token, report) {
      if (!work || work.position === null)
        return report.outcome === "speech_found" ? recordFinding(token, report) : null;
      if (report.outcome !== "heard") return null;
      const part = await findPart(work.position);
      return part ? save(part, report.heard) : DONE;
    },

    async transfer({ work }, signal) {
      const part = await findPart(work?.position ?? -1);
      if (!part || !call) return DONE;
      const object = await bucket.get(part.key);
      if (!object) throw new Error("A part's audio is gone");
      const bytes = await new Response(object.body).bytes();
      const language = part.language ? languageTag(part.language) : undefined;
      const answer = whisperAnswerSchema.safeParse(
        await withRetries(() => call(services, bytes, language, signal), signal),
      );
      if (!answer.success) throw speechFailure("its answer is not a transcription. Check KERF_SPEECH_URL");
      const read = readWhisperAnswer(answer.data, part.utterances);
      return save(part, read.heard, read.language);
    },

    // The encoder time is counted for the job or the track that waits.
    async meter() {},
  };
}
