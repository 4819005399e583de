import { z } from "zod";
import type { HdrTransfer } from "./media.ts";
import { lowerCase } from "./values.ts";

/** CSS's basic colours, and a few others that people often type. */
const NAMES = new Map(
  Object.entries({
    ...{ black: "000", silver: "c0c0c0", gray: "808080", grey: "808080", white: "fff", maroon: "800000", red: "f00" },
    ...{ purple: "800080", fuchsia: "f0f", magenta: "f0f", green: "008000", lime: "0f0", olive: "808000" },
    ...{ yellow: "ff0", navy: "000080", blue: "00f", teal: "008080", aqua: "0ff", cyan: "0ff", orange: "ffa500" },
    ...{ pink: "ffc0cb", brown: "a52a2a", gold: "ffd700", transparent: "0000", none: "0000" },
  }),
);

function tidyColour(value: unknown): unknown {
  const text = lowerCase(value);
  if (typeof text !== "string") return value;
  const digits = NAMES.get(text) ?? text.replace(/^#/, "");
  return `#${digits.length <= 4 ? digits.replace(/./g, "$&$&") : digits}`;
}

/** "#rrggbb", or "#rrggbbaa" with an opacity. */
export const colour = z.preprocess(
  tidyColour,
  z.string().regex(/^#[\da-f]{6}([\da-f]{2})?$/, 'expected a colour such as "white", "#102030" or "#0008"'),
);

/** The levels of a parsed colour, each from 0 to 255. */
export function levelsOf(parsed: string) {
  const [red = 0, green = 0, blue = 0, alpha = 255] =
    parsed.match(/\w\w/g)?.map((pair) => Number.parseInt(pair, 16)) ?? [];
  return { red, green, blue, alpha };
}

/** How bright the white of SDR is in HDR (ITU-R BT.2408). */
export const REFERENCE_WHITE_NITS = 203;

/** ITU-R BT.2087. */
const BT709_TO_BT2020 = [
  [0.6274, 0.3293, 0.0433],
  [0.0691, 0.9195, 0.0114],
  [0.0164, 0.088, 0.8956],
];

/** ITU-R BT.2100. HLG is for a display of 1,000 nits, with the gamma applied to each channel as zscale applies it. */
const SIGNALS: Record<HdrTransfer, (nits: number) => number> = {
  pq(nits) {
    const level = (nits / 10_000) ** 0.1593017578125;
    return ((0.8359375 + 18.8515625 * level) / (1 + 18.6875 * level)) ** 78.84375;
  },
  hlg(nits) {
    const light = (nits / 1000) ** (1 / 1.2);
    return light <= 1 / 12 ? Math.sqrt(3 * light) : 0.17883277 * Math.log(12 * light - 0.28466892) + 0.55991073;
  },
};

/** Converts an SDR colour's red, green and blue, from 0 to 255. Plain white would be dazzling in HDR. */
export function levelsInHdr(levels: number[], transfer: HdrTransfer): number[] {
  const nits = levels.map((level) => REFERENCE_WHITE_NITS * (level / 255) ** 2.4);
  return BT709_TO_BT2020.map((row) => {
    const mixed = row.reduce((sum, share, channel) => sum + share * (nits[channel] ?? 0), 0);
    return Math.round(255 * SIGNALS[transfer](mixed));
  });
}
