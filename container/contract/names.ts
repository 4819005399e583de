import { distance } from "fastest-levenshtein";

/** What is left of a name however it is typed: "H.264", ".MP3" and "Extract-Audio" lose their case and punctuation. */
const plainName = (text: string) =>
  text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s._-]/g, "");

/** The one of `names` that was typed, or else the value as it is. */
export function nameFor(value: unknown, names: readonly unknown[]): unknown {
  const typed = typeof value === "string" ? plainName(value) : null;
  return names.find((name) => plainName(`${name}`) === typed) ?? value;
}

const MAX_TYPED_LENGTH = 200;

/** The names that are nearest to a misspelt one. Two letters that are swapped count as one mistake. */
export function nearestNames(value: unknown, names: Iterable<unknown>): string[] {
  if (typeof value !== "string" || value.length > MAX_TYPED_LENGTH) return [];
  const typed = plainName(value);
  const lettersOf = (text: string) => [...text].sort().join("");
  const scored = [...names].map(String).map((name) => {
    const plain = plainName(name);
    const edits = distance(typed, plain);
    return { name, mistakes: edits === 2 && lettersOf(typed) === lettersOf(plain) ? 1 : edits };
  });
  const fewest = Math.min(typed.length > 5 ? 2 : Number(typed.length > 2), ...scored.map(({ mistakes }) => mistakes));
  return scored.filter(({ mistakes }) => mistakes === fewest).map(({ name }) => name);
}

/** The end of an error message, or nothing if no name is near. */
export function didYouMean(value: unknown, names: Iterable<unknown>): string {
  const nearest = nearestNames(value, names).slice(0, 3);
  return nearest.length > 0 ? `; did you mean ${nearest.map((name) => JSON.stringify(name)).join(" or ")}?` : "";
}
