// What is stored in the search indexes and in `files.sort_name` was made with these functions. After a change here, a
// migration must set `files.indexed_text` to null, so that every file is indexed again.

/** The marks that people leave out when they type. The vowel signs of Indic scripts and of Thai are not among them. */
const ACCENTS = /(?=\p{Diacritic})\p{M}|\p{Default_Ignorable_Code_Point}/gu;
/** Letters that Unicode does not split into a plain letter and a mark, and the form of sigma that ends a word. */
const PLAIN_LETTERS = new Map(
  Object.entries({ æ: "ae", ð: "d", đ: "d", ħ: "h", ł: "l", ø: "o", œ: "oe", þ: "th", ŧ: "t", ς: "σ" }),
);
const SPECIAL_LETTERS = new RegExp(`[${[...PLAIN_LETTERS.keys()].join("")}]`, "g");
const MAX_SORT_NAME_LENGTH = 600;

/** Text without case and accents. No character's result depends on its neighbours, so a substring stays one. */
export function fold(text: string): string {
  // The way through upper case turns ß into ss, and ı into i.
  const lowerCase = text.toWellFormed().normalize("NFKD").toLowerCase().toUpperCase().toLowerCase();
  return lowerCase.replace(ACCENTS, "").replace(SPECIAL_LETTERS, (letter) => PLAIN_LETTERS.get(letter) ?? letter);
}

/** Text whose bytes sort as people expect names to. A number is preceded by its length, so 2 comes before 10. */
export function sortNameOf(name: string): string {
  const withLength = (_number: string, digits: string) => `${digits.length}`.padStart(3, "0") + digits;
  return fold(name)
    .replace(/0*(\d+)/g, withLength)
    .slice(0, MAX_SORT_NAME_LENGTH)
    .toWellFormed();
}
