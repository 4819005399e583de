import { and, eq, exists, ne, not, sql } from "drizzle-orm";
import type { Failure } from "../../container/contract/errors.ts";
import { joinHeard, MAX_WORDS, tidyWords } from "../../container/contract/speech.ts";
import type { Warning } from "../../container/contract/warnings.ts";
import { commitIf, type Database } from "../db/database.ts";
import { versions } from "../db/schema.ts";
import { speechParts, TRANSCRIPT_IS_UNFINISHED, transcripts } from "../db/transcripts.ts";
import { trackParts } from "../parts/parts.ts";
import { openQueue } from "../parts/queue.ts";
import type { Services } from "../platform/services.ts";
import { speechQueue } from "../scheduler/address.ts";
import { dropRows, releaseBytes, removeUnowned } from "../storage/cleanup.ts";
import { providerOf } from "./providers.ts";
import { insertWords, isOfTrack, type SpokenTrack, type TranscriptRecord } from "./records.ts";
import type { SpeechWork } from "./speech-parts.ts";

// The queue of one transcript. An encoder first finds the speech and divides it into parts, which are then transcribed
// side by side. What is done is recorded in D1, and the rest is worked on only while somebody waits for the transcript.

export type SpeechRequest = SpokenTrack & {
  id: string;
  accountId: string;
  language: string | undefined;
  isBackground: boolean;
};
export type SpeechProgress = { share: number } | { error: Failure };

export type SpeechApi = {
  /** Starts or continues the work, and waits a few seconds for a part of it. */
  transcribe(request: SpeechRequest): Promise<SpeechProgress>;
};

const WAIT_MS = 5000;
const HOSTED_CALLS_AT_ONCE = 4;
/** The embedded model is about 0.85 sure of English, and under 0.5 sure of what it makes of another language. */
const UNSURE_CONFIDENCE = 0.62;
const GONE: Failure = { error_code: "VIDEO_002", message: "A file was deleted while it was being transcribed." };

const isCorrected = (db: Database, track: SpokenTrack) =>
  exists(
    db
      .select()
      .from(transcripts)
      .where(and(isOfTrack(track), eq(transcripts.isCorrected, true))),
  );

function warningsOf(assumesEnglish: boolean, confidence: number, hasEstimatedTimes: boolean): Warning[] {
  const warnings: Warning[] = [];
  if (assumesEnglish) {
    const message = "English was assumed, because the embedded speech model knows no other language.";
    warnings.push({ code: "language_assumed", message });
  }
  if (confidence < UNSURE_CONFIDENCE) {
    const other = assumesEnglish ? ' If the speech is not English, set KERF_SPEECH to "workers-ai" or "openai".' : "";
    warnings.push({
      code: "transcript_unsure",
      message: `The speech model was unsure, and many words may be wrong.${other}`,
    });
  }
  if (hasEstimatedTimes) {
    const message = "The speech service gave no times for some words, so those are estimated from their lengths.";
    warnings.push({ code: "word_times_estimated", message });
  }
  return warnings;
}

/** Joins the parts. The result takes the place of a transcript in another language, but never of a corrected one. */
async function finish(services: Services, record: TranscriptRecord, asked: string | undefined): Promise<void> {
  const { db } = services;
  const { id, prefix } = record;
  const { onlyLanguage } = providerOf(services);
  const isItsPart = eq(speechParts.transcriptId, id);
  const parts = (await db.select().from(speechParts).where(isItsPart).orderBy(speechParts.position)).flatMap(
    ({ heard }) => heard ?? [],
  );
  const { words: heard, confidence = 1 } = joinHeard(parts);
  const words = tidyWords(heard).slice(0, MAX_WORDS);
  const changes = {
    language: words.length > 0 ? (record.language ?? onlyLanguage ?? null) : null,
    warnings: warningsOf(
      Boolean(onlyLanguage && !asked),
      confidence,
      parts.some((part) => part.hasEstimatedTimes),
    ),
    ...{ isReady: true, wordCount: words.length, prefix: null },
  };
  const isThis = and(eq(transcripts.id, id), eq(transcripts.prefix, prefix ?? ""));
  await commitIf(db, exists(db.select().from(transcripts).where(isThis)), [
    ...dropRows(db, transcripts, and(isOfTrack(record), ne(transcripts.id, id), not(TRANSCRIPT_IS_UNFINISHED))),
    releaseBytes(db, transcripts, isThis),
    db.update(transcripts).set(changes).where(isThis),
    db.delete(speechParts).where(isItsPart),
    ...insertWords(db, record, words),
  ]);
  await removeUnowned(services, prefix ? [prefix] : []);
}

export function openSpeechQueue(services: Services, { id, accountId }: SpeechRequest) {
  const { db } = services;
  const { call } = providerOf(services);
  const parts = trackParts<SpeechWork, true>();
  const queue = openQueue(services, speechQueue(id), parts, {
    accountId,
    viewerSlots: { speech: Infinity, transfer: HOSTED_CALLS_AT_ONCE },
  });

  /** Null if the version is gone, or its track has been given a corrected transcript. */
  async function readState(request: SpeechRequest) {
    const read = () =>
      db.batch([
        db.select().from(transcripts).where(eq(transcripts.id, id)),
        db
          .select({
            position: speechParts.position,
            wordCount: sql<number | null>`json_array_length(heard, '$.words')`.as("count"),
          })
          .from(speechParts)
          .where(eq(speechParts.transcriptId, id))
          .orderBy(speechParts.position),
      ]);
    let [[record], states] = await read();
    if (record) return { record, states };
    const row = { ...request, isReady: false, isCorrected: false, wordCount: 0, warnings: [], createdAt: new Date() };
    const isStored = exists(db.select({ id: versions.id }).from(versions).where(eq(versions.id, request.versionId)));
    await commitIf(db, and(isStored, not(isCorrected(db, request))), [
      db.insert(transcripts).values(row).onConflictDoNothing(),
    ]);
    [[record], states] = await read();
    return record ? { record, states } : null;
  }

  async function waitFor(positions: (number | null)[], isBackground: boolean): Promise<Failure | undefined> {
    const wants = positions.map((position) => {
      const item = { name: `${position ?? "speech"}`, index: 0, isConfirmed: true };
      // D1 has the last word. A transcript that was deleted starts again under the same id.
      if (parts.isMade(item)) parts.remove(item.name);
      parts.add({
        name: item.name,
        count: 1,
        lane: call && position !== null ? "transfer" : "speech",
        work: { position, isBackground },
      });
      return item;
    });
    const [error] = (await queue.waitFor(wants, WAIT_MS)).flatMap((waited) =>
      typeof waited === "object" && "error" in waited ? waited.error : [],
    );
    // No further part is begun after a failure, and a retry does not get the same failure again.
    if (error) for (const { name } of wants) if (!parts.isHeld({ name, index: 0 })) parts.remove(name);
    return error;
  }

  return {
    ...queue,

    async transcribe(request: SpeechRequest): Promise<SpeechProgress> {
      const state = await readState(request);
      if (!state)
        return (await db.$count(versions, eq(versions.id, request.versionId))) > 0 ? { share: 1 } : { error: GONE };
      const { record, states } = state;
      const due = states.filter(({ wordCount }) => wordCount === null).map(({ position }) => position);
      if (record.prefix && due.length === 0) await finish(services, record, request.language);
      if (record.isReady || (record.prefix && due.length === 0)) return { share: 1 };
      // A hosted model is given one part until it has heard some words, and all the others in that language.
      const detectsLanguage = call && !record.language && !states.some(({ wordCount }) => wordCount);
      const error = await waitFor(
        record.prefix ? due.slice(0, detectsLanguage ? 1 : undefined) : [null],
        request.isBackground,
      );
      // Work also stops if a correction or a deletion has removed this transcript. The next call finds out which.
      const hasFailed = error && (await db.$count(transcripts, eq(transcripts.id, id))) > 0;
      return hasFailed ? { error } : { share: 1 - (due.length + 1) / (states.length + 1) };
    },
  };
}
