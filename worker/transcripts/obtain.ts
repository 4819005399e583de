import { KerfError } from "../../container/contract/errors.ts";
import { sumOf } from "../../container/contract/numbers.ts";
import type { TranscriptReply, TranscriptRequest } from "../../container/contract/speech.ts";
import { digestOf } from "../accounts/signing.ts";
import { isOneOf } from "../db/database.ts";
import { transcripts } from "../db/transcripts.ts";
import { callQueue } from "../parts/queue.ts";
import type { Remote } from "../platform/durable-objects.ts";
import { CALLS_AT_ONCE, type Services } from "../platform/services.ts";
import { speechQueue } from "../scheduler/address.ts";
import { isSameLanguage, languageName, languageRefusal, providerOf } from "./providers.ts";
import type { SpeechApi } from "./queue.ts";
import { readTranscripts, type SpokenTrack, selectReady } from "./records.ts";

const ID_LENGTH = 32;

/** Returns the tracks' transcripts if all are made. Otherwise it has some of them worked on, and waits a few seconds. */
export async function obtainTranscripts(
  services: Services,
  accountId: string,
  tracks: SpokenTrack[],
  { language, isBackground = false }: Omit<TranscriptRequest, "tracks">,
): Promise<TranscriptReply> {
  const { db, env } = services;
  const stored = await selectReady(
    db,
    isOneOf(
      transcripts.versionId,
      tracks.map(({ versionId }) => versionId),
    ),
  );
  const records = tracks.map(({ versionId, track }) => {
    const found = stored.find((each) => each.versionId === versionId && each.track === track);
    if (!language || !found?.language || isSameLanguage(found.language, language)) return found;
    if (!found.isCorrected) return undefined;
    throw new KerfError(
      "PROC_002",
      `The file has a corrected transcript in ${languageName(found.language)}. Delete that before you ask for ${languageName(language)}.`,
    );
  });
  const missing = tracks.filter((_, index) => !records[index]);
  if (missing.length === 0) {
    const read = await readTranscripts(
      db,
      records.flatMap((record) => record ?? []),
    );
    return read ? { transcripts: read } : { share: 1 };
  }

  const provider = providerOf(services);
  const refusal = languageRefusal(provider, language);
  if (refusal) throw refusal;
  const shares = await Promise.all(
    missing.slice(0, CALLS_AT_ONCE).map(async (track) => {
      // Another provider needs other parts, so it starts afresh.
      const id = (await digestOf(JSON.stringify([track.versionId, track.track, language, provider.name]))).slice(
        0,
        ID_LENGTH,
      );
      const request = { ...track, id, accountId, language, isBackground };
      const progress = await callQueue(env, speechQueue(id), (queue: Remote<SpeechApi>) => queue.transcribe(request));
      if ("error" in progress) throw KerfError.from(progress.error);
      return progress.share;
    }),
  );
  return { share: (tracks.length - missing.length + sumOf(shares, Number)) / tracks.length };
}
