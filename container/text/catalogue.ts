import type { HanForms } from "../contract/text.ts";

// The fonts that come with the encoder. cli/build/fonts.ts puts them into its folder of fonts, under these names.

export const DEFAULT_FONT = "dejavu-sans.ttf";
export const EMOJI_FONT = "twemoji.woff2";

/** Each of these has a Noto Sans of its own. */
export const SCRIPTS = [
  ...["Arabic", "Devanagari", "Bengali", "Gurmukhi", "Gujarati", "Oriya", "Tamil", "Telugu", "Kannada", "Malayalam"],
  ...["Sinhala", "Thai", "Lao", "Khmer", "Myanmar", "Ethiopic"],
];
export const scriptFont = (script: string) => `${script.toLowerCase()}.woff2`;

/** Chinese, Japanese and Korean come in slices. The index gives the ranges of characters in each. */
export const sliceIndex = (forms: HanForms) => `${forms}.json`;
export const sliceFont = (forms: HanForms, slice: string) => `${forms}-${slice.replace(/[[\]]/g, "")}.woff2`;
