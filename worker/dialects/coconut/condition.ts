import { ConditionError, parseCondition } from "../../profiles/condition.ts";

/** Coconut's facts about the input, in the words of a workflow's conditions. */
export const FACTS = new Map(
  Object.entries({
    width: "width",
    height: "height",
    duration: "duration",
    fps: "fps",
    rotation: "rotation",
    size: "size_bytes",
    video_bitrate: "video_kbps",
    audio_bitrate: "audio_kbps",
    channels: "channels",
    sample_rate: "sample_rate",
    is_hd: "hd",
    is_audio_only: "audio_only",
    format: "format",
    video_codec: "video_codec",
    audio_codec: "audio_codec",
  }),
);

const TOKEN = /\{\{[^{}]*\}\}|[\w.]+|"[^"]*"|'[^']*'|[<>=!]=|<>|&&|\|\||\S/g;
const SPELLINGS = new Map([
  ["=", "=="],
  ["<>", "!="],
]);
const SHARED = /^([\d.]+|"\w+"|'\w+'|and|or|not|true|false|[<>=!]=|&&|\|\||[<>()!])$/i;

function translateToken(token: string): string {
  const name = /^\{\{\s*input\.(\w+)\s*\}\}$/.exec(token)?.[1] ?? "";
  const word = FACTS.get(name) ?? SPELLINGS.get(token) ?? (SHARED.test(token) ? token : undefined);
  if (word) return word;
  const facts = [...FACTS.keys()].join(", ");
  throw new ConditionError(
    `${JSON.stringify(token)} is not supported. Compare {{ input.NAME }}, where NAME is one of ${facts}`,
  );
}

/** The same condition as a workflow would have it. Throws a ConditionError if it is not one. */
export function translateCondition(text: string): string {
  const translated = (text.match(TOKEN) ?? []).map(translateToken).join(" ");
  parseCondition(translated);
  return translated;
}
