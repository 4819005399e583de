import { ConditionError, parseCondition } from "../../profiles/condition.ts";

/** Maps Coconut's input variables to the names that a workflow's conditions use. */
const VARIABLES = new Map(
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
const OPERATOR_ALIASES = new Map([
  ["=", "=="],
  ["<>", "!="],
]);
const UNCHANGED_TOKEN = /^([\d.]+|"\w+"|'\w+'|and|or|not|true|false|[<>=!]=|&&|\|\||[<>()!])$/i;

function translateToken(token: string): string {
  const name = /^\{\{\s*input\.(\w+)\s*\}\}$/.exec(token)?.[1] ?? "";
  const word = VARIABLES.get(name) ?? OPERATOR_ALIASES.get(token) ?? (UNCHANGED_TOKEN.test(token) ? token : undefined);
  if (word) return word;
  const names = [...VARIABLES.keys()].join(", ");
  throw new ConditionError(
    `${JSON.stringify(token)} is not supported. Compare {{ input.NAME }}, where NAME is one of ${names}`,
  );
}

/** Translates a Coconut condition into a workflow condition. Throws a ConditionError if the text is invalid. */
export function translateCondition(text: string): string {
  const translated = (text.match(TOKEN) ?? []).map(translateToken).join(" ");
  parseCondition(translated);
  return translated;
}
