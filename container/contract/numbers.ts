export const sumOf = <T>(items: Iterable<T>, of: (item: T) => number) =>
  [...items].reduce((sum, item) => sum + of(item), 0);

export const clamp = (value: number, least: number, most: number) => Math.min(Math.max(value, least), most);

export const rounded = (value: number, digits: number) => Number(value.toFixed(digits));
