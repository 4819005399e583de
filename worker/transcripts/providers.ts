import { and, eq } from "drizzle-orm";
import { languageTag } from "../../container/contract/audio-choice.ts";
import { KerfError } from "../../container/contract/errors.ts";
import type { SpeechAudio } from "../../container/contract/speech.ts";
import { isOneOf } from "../db/database.ts";
import { versions } from "../db/schema.ts";
import { transcripts } from "../db/transcripts.ts";
import type { Services } from "../platform/services.ts";
import { callOpenAi, callWorkersAi, type HostedCall } from "./hosted.ts";

/** What turns speech into words. */
export type SpeechProvider = {
  name: string;
  /** How a part's audio is stored for it. */
  audio: SpeechAudio;
  /** Set if it knows no other language. */
  onlyLanguage?: string;
  /** Set if the Worker calls it, because encoders have no network and no secrets. Otherwise it runs in an encoder. */
  call?: HostedCall;
};

const PROVIDERS = {
  // Cores fall idle at the end of each part, so parts are as long as one write to storage allows.
  embedded: { audio: { format: "wav", partSeconds: 500 }, onlyLanguage: "en" },
  // Workers AI states no limit, and has refused requests of 2 MB. This makes just under 1 MB in Base64.
  "workers-ai": { audio: { format: "mp3", partSeconds: 120 }, call: callWorkersAi },
  // whisper.cpp's server may read nothing but WAV.
  openai: { audio: { format: "wav", partSeconds: 120 }, call: callOpenAi },
} satisfies Record<string, Omit<SpeechProvider, "name">>;

export function providerOf({ config, env }: Services): SpeechProvider {
  const name = config.KERF_SPEECH ?? (config.KERF_SPEECH_URL ? "openai" : env.AI ? "workers-ai" : "embedded");
  return { name, ...PROVIDERS[name] };
}

export const isSameLanguage = (a: string, b: string) => languageTag(a) === languageTag(b);

export const languageName = (tag: string) => new Intl.DisplayNames("en", { type: "language" }).of(tag);

export function languageRefusal({ onlyLanguage }: SpeechProvider, language: string | undefined): KerfError | null {
  if (!language || !onlyLanguage || isSameLanguage(language, onlyLanguage)) return null;
  return new KerfError(
    "VIDEO_006",
    `The embedded speech model knows only English. For ${languageName(language)}, set KERF_SPEECH to "workers-ai" or "openai".`,
  );
}

/** Throws for a language that cannot be transcribed, unless one of the files has a transcript in it already. */
export async function checkLanguage(services: Services, fileIds: string[], language: string | undefined) {
  const refusal = languageRefusal(providerOf(services), language);
  if (!refusal || !language) return;
  const stored = await services.db
    .select({ language: transcripts.language })
    .from(transcripts)
    .innerJoin(versions, eq(versions.id, transcripts.versionId))
    .where(and(isOneOf(versions.fileId, fileIds), eq(transcripts.isReady, true)));
  if (!stored.some((each) => each.language && isSameLanguage(each.language, language))) throw refusal;
}
