import { type MediaInfo, videoBitrateOf } from "../../container/contract/media.ts";

// The language of a workflow job's `if`. A condition is parsed into comparisons of these values, and never run as code.

type Source = { info: MediaInfo; sizeBytes: number };
export type Condition = (source: Source) => boolean;

const sidesOf = ({ info }: Source) => [info.video?.width ?? 0, info.video?.height ?? 0];

const NUMBERS = new Map<string, (source: Source) => number>([
  ["width", ({ info }) => info.video?.width ?? 0],
  ["height", ({ info }) => info.video?.height ?? 0],
  ["short_side", (source) => Math.min(...sidesOf(source))],
  ["long_side", (source) => Math.max(...sidesOf(source))],
  ["duration", ({ info }) => info.durationSeconds],
  ["fps", ({ info }) => (info.video ? Math.round((100 * info.video.frameRate[0]) / info.video.frameRate[1]) / 100 : 0)],
  ["size_mb", ({ sizeBytes }) => sizeBytes / 1e6],
  ["size_bytes", ({ sizeBytes }) => sizeBytes],
  ["video_kbps", (source) => Math.round(videoBitrateOf(source.info, source.sizeBytes) / 1000)],
  ["audio_kbps", ({ info }) => Math.round((info.audio?.bitrate ?? 0) / 1000)],
  ["channels", ({ info }) => info.audio?.channels ?? 0],
  ["sample_rate", ({ info }) => info.audio?.sampleRate ?? 0],
  ["rotation", ({ info }) => info.video?.rotationDegrees ?? 0],
]);
const WORDS = new Map<string, (source: Source) => string>([
  ["format", ({ info }) => info.format],
  ["video_codec", ({ info }) => info.video?.codec ?? "none"],
  ["audio_codec", ({ info }) => info.audio?.codec ?? "none"],
]);
const FLAGS = new Map<string, Condition>([
  ["has_video", ({ info }) => info.kind === "video"],
  ["has_audio", ({ info }) => info.audio !== null],
  ["audio_only", ({ info }) => info.kind === "audio"],
  ["hd", (source) => Math.min(...sidesOf(source)) >= 720],
  ["hdr", ({ info }) => Boolean(info.video?.hdr)],
  ["portrait", ({ info }) => (info.video?.height ?? 0) > (info.video?.width ?? 0)],
]);
const COMPARISONS = new Map<string, (fact: number, given: number) => boolean>([
  ["==", (fact, given) => fact === given],
  ["!=", (fact, given) => fact !== given],
  [">=", (fact, given) => fact >= given],
  ["<=", (fact, given) => fact <= given],
  [">", (fact, given) => fact > given],
  ["<", (fact, given) => fact < given],
]);

const quantityOf = (token: string) => (/^\d+(\.\d+)?$/.test(token) ? () => Number(token) : NUMBERS.get(token));

const TOKEN = /[\w.]+|"[^"]*"|'[^']*'|[<>=!]=|&&|\|\||\S/g;

export class ConditionError extends Error {}

export function parseCondition(text: string): Condition {
  const tokens: string[] = text.toLowerCase().match(TOKEN) ?? [];
  const skip = (...words: string[]) => words.includes(tokens[0] ?? "") && tokens.shift() !== undefined;
  function take<T>(what: string, read: (token: string) => T | undefined): T {
    const token = tokens.shift();
    const value = token === undefined ? undefined : read(token);
    if (value !== undefined) return value;
    throw new ConditionError(`expected ${what}, but found ${token === undefined ? "the end" : JSON.stringify(token)}`);
  }
  const takeEquality = () =>
    take("== or !=", (token) => (token === "==" || token === "!=" ? token === "==" : undefined));

  function comparison(): Condition {
    const names = [...NUMBERS.keys(), ...WORDS.keys(), ...FLAGS.keys()];
    const name = take(`one of ${names.join(", ")}`, (token) =>
      names.includes(token) || quantityOf(token) ? token : undefined,
    );
    const [numberOf, wordOf, flag = () => false] = [quantityOf(name), WORDS.get(name), FLAGS.get(name)];
    if (numberOf) {
      const compare = take(`one of ${[...COMPARISONS.keys()].join(" ")}`, (token) => COMPARISONS.get(token));
      const given = take("a number", quantityOf);
      return (source) => compare(numberOf(source), given(source));
    }
    if (!wordOf && tokens[0] !== "==" && tokens[0] !== "!=") return flag;
    const isEqual = takeEquality();
    if (!wordOf) {
      const given = take("true or false", (token) => (/^(true|false)$/.test(token) ? token === "true" : undefined));
      return (source) => (flag(source) === given) === isEqual;
    }
    const given = take("a name", (token) => /^["']?(\w+)["']?$/.exec(token)?.[1]?.replace(/^hevc$/, "h265"));
    return (source) => (wordOf(source) === given) === isEqual;
  }

  function factor(): Condition {
    if (skip("not", "!")) {
      const negated = factor();
      return (source) => !negated(source);
    }
    if (!skip("(")) return comparison();
    const inner = anyOf();
    take('")"', (token) => (token === ")" ? token : undefined));
    return inner;
  }

  function allOf(): Condition {
    const parts = [factor()];
    while (skip("and", "&&")) parts.push(factor());
    return (source) => parts.every((part) => part(source));
  }

  function anyOf(): Condition {
    const parts = [allOf()];
    while (skip("or", "||")) parts.push(allOf());
    return (source) => parts.some((part) => part(source));
  }

  const condition = anyOf();
  if (tokens.length > 0) take("and, or, or the end", () => undefined);
  return condition;
}
