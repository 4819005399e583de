import { z } from "zod";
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
