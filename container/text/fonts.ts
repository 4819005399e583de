import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { LRUCache } from "lru-cache";
import { HAN_FORMS, type HanForms } from "../contract/text.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { FontFile } from "../subtitles/drawing.ts";
import { DEFAULT_FONT, EMOJI_FONT, SCRIPTS, scriptFont, sliceFont, sliceIndex } from "./catalogue.ts";
import { type Face, openFace } from "./face.ts";

// Chooses the font of each character. libass would choose among the machine's fonts, which differ between encoders.

/** How a grapheme is drawn: by a whole font, by glyphs that are copied from one, in colour, or as a box. */
export type Letter = { text: string; face: Face; kind: "font" | "copied" | "emoji" | "missing" };

const REGULAR_WEIGHT = 400;
const GRAPHEMES = new Intl.Segmenter("en", { granularity: "grapheme" });
const IS_EMOJI = /^(?!.*\ufe0e)(\p{Emoji_Presentation}|\p{Emoji}[\ufe0f\u20e3\p{Emoji_Modifier}])/u;
/** These are not drawn, so a font needs no glyph for them. */
const UNDRAWN = /[\p{Cc}\p{Default_Ignorable_Code_Point}]/gu;
const SCRIPT_PATTERNS = SCRIPTS.map((name) => ({ name, pattern: new RegExp(`\\p{Script=${name}}`, "u") }));

function remembered<T>(max: number) {
  const known = new LRUCache<string, Promise<T>>({ max });
  return (key: string, load: () => Promise<T>): Promise<T> => {
    const found = known.get(key) ?? load();
    known.set(key, found);
    return found;
  };
}
const [ownFaces, indexes] = [remembered<Face>(256), remembered<Map<number, string>>(8)];
const uploadedFaces = new LRUCache<string, Face>({ max: 4 });

const faceAt = (path: string, subject = path, weight?: number) =>
  ownFaces(path, async () => openFace(await readFile(path), subject, weight));

async function uploadedFace({ signal }: Workspace, { url, info }: FontFile): Promise<Face> {
  const known = uploadedFaces.get(info.sha256);
  if (known) return known;
  const { ok, body } = await fetch(url, { signal });
  if (!ok || !body) throw new Error("The font could not be read");
  const face = await openFace(await buffer(body), "The file of font_file_id");
  uploadedFaces.set(info.sha256, face);
  return face;
}

async function readIndex(path: string): Promise<Map<number, string>> {
  const slices = new Map<number, string>();
  for (const [slice, ranges] of Object.entries<string>(JSON.parse(await readFile(path, "utf8"))))
    for (const [, first, last = first] of ranges.matchAll(/U\+(\w+)(?:-(\w+))?/g))
      for (let point = Number(`0x${first}`); point <= Number(`0x${last}`); point++) slices.set(point, slice);
  return slices;
}

const covers = (face: Face, text: string) => [...text.replace(UNDRAWN, "")].every(face.has);
const scriptOf = (text: string) => SCRIPT_PATTERNS.find(({ pattern }) => pattern.test(text))?.name;

export type Fonts = Awaited<ReturnType<typeof openFonts>>;

/** The fonts for a text, in order: the uploaded one, the operator's, and then those that come with the encoder. */
export async function openFonts(workspace: Workspace, uploaded: FontFile | undefined, forms: HanForms = "sc") {
  const { fontFolder, fontPath } = workspace.tools;
  const own = (name: string, weight?: number) => faceAt(join(fontFolder, name), name, weight);
  const [usual, operators] = await Promise.all([own(DEFAULT_FONT), faceAt(fontPath, "KERF_FONT_PATH")]);
  const main = uploaded ? await uploadedFace(workspace, uploaded) : operators;
  const preferred = [main, operators, usual];

  async function* others(text: string): AsyncGenerator<Omit<Letter, "text">> {
    const script = scriptOf(text);
    if (script) yield { kind: "font", face: await own(scriptFont(script)) };
    for (const each of new Set([forms, ...HAN_FORMS])) {
      const path = join(fontFolder, sliceIndex(each));
      const slice = (await indexes(path, () => readIndex(path))).get(text.codePointAt(0) ?? 0);
      if (slice) yield { kind: "copied", face: await own(sliceFont(each, slice), REGULAR_WEIGHT) };
    }
    yield { kind: "emoji", face: await own(EMOJI_FONT) };
    for (const name of SCRIPTS) yield { kind: "font", face: await own(scriptFont(name)) };
  }

  async function choose(text: string, wanted: (Face | undefined)[]): Promise<Letter[]> {
    const emoji = IS_EMOJI.test(text) && (await own(EMOJI_FONT));
    if (emoji && covers(emoji, text)) return [{ text, kind: "emoji", face: emoji }];
    const face = [...wanted, ...preferred].find((one) => one && covers(one, text));
    if (face) return [{ text, kind: "font", face }];
    for await (const other of others(text)) if (covers(other.face, text)) return [{ text, ...other }];
    if ([...text].length === 1) return [{ text, kind: "missing", face: usual }];
    return (await Promise.all([...text].map((character) => choose(character, [])))).flat();
  }

  /** Letters join only within one font, so a script is drawn by a font that has all of the text's letters in it. */
  async function faceForScript(script: string, all: string[]): Promise<Face> {
    const letters = all.filter((grapheme) => scriptOf(grapheme) === script).join("");
    return preferred.find((face) => covers(face, letters)) ?? own(scriptFont(script));
  }

  /** `context` is the whole text that this is a part of. */
  async function lettersOf(text: string, context = text): Promise<Letter[]> {
    const letters: Letter[] = [];
    const byScript = new Map<string, Face>();
    for (const { segment } of GRAPHEMES.segment(text.normalize())) {
      const [script, last] = [scriptOf(segment), letters.at(-1)];
      if (script && !byScript.has(script)) byScript.set(script, await faceForScript(script, [...context.normalize()]));
      // A change of font would end a syllable of karaoke, so a space keeps the font before it.
      const before =
        /^[ \p{Default_Ignorable_Code_Point}]$/u.test(segment) && last?.kind === "font" ? last.face : undefined;
      letters.push(...(await choose(segment, [script ? byScript.get(script) : before])));
    }
    return letters;
  }

  return { main, forms, lettersOf };
}

/** The code point of the first of these characters that would be drawn as a box. */
export async function findMissingGlyph(workspace: Workspace, characters: string, font: FontFile | undefined) {
  const { lettersOf } = await openFonts(workspace, font);
  for (const character of characters) {
    const missing = (await lettersOf(character)).find(({ kind }) => kind === "missing");
    if (missing) return missing.text.codePointAt(0) ?? null;
  }
  return null;
}
