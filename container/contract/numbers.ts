export const sumOf = <T>(items: Iterable<T>, of: (item: T) => number) =>
  [...items].reduce((sum, item) => sum + of(item), 0);

export const clamp = (value: number, least: number, most: number) => Math.min(Math.max(value, least), most);

export const rounded = (value: number, digits: number) => Number(value.toFixed(digits));

// Spreading a list into Math.min or Math.max overflows the stack at about 120,000 items, which is an hour of frames.

export const minOf = <T>(items: T[], of: (item: T) => number) =>
  items.reduce((least, item) => Math.min(least, of(item)), Infinity);

export const maxOf = <T>(items: T[], of: (item: T) => number) =>
  items.reduce((most, item) => Math.max(most, of(item)), -Infinity);

const DECIMAL = /^\s*[+-]?(\d+\.?\d*|\.\d+)\s*$/;

/** Unlike `Number`, this takes no blank text, exponent or hexadecimal. */
export const parseNumber = (text: string) => (DECIMAL.test(text) ? Number(text) : null);
