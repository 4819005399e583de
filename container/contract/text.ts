export const DEFAULT_TEXT_SHARE = 0.05;

/** Many Chinese characters have other shapes in simplified Chinese, traditional Chinese, Japanese and Korean. */
export const HAN_FORMS = ["sc", "tc", "jp", "kr"] as const;
export type HanForms = (typeof HAN_FORMS)[number];

/** Frequent characters that simplified Chinese and Japanese write in other ways. */
const TRADITIONAL = /[這們來說會國學對麼裡關體與從點樣當發沒讓嗎臺灣實歡將經應]/g;

/** Guesses from the whole text, so that a line with few clues is drawn like the others. */
export function hanFormsOf(text: string): HanForms {
  const count = (pattern: RegExp) => text.match(pattern)?.length ?? 0;
  // A Chinese text may quote a few words of another language.
  const least = count(/\p{sc=Han}/gu) / 20;
  if (count(/[\p{sc=Hiragana}\p{sc=Katakana}]/gu) > least) return "jp";
  if (count(/\p{sc=Hangul}/gu) > least) return "kr";
  return count(TRADITIONAL) > least / 5 ? "tc" : "sc";
}
