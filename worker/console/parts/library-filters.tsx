import type { FileQuery } from "../../../cli/client/types.ts";
import { ShowAsCode } from "./request-code.tsx";

/** The first choice of each is the default. */
const CHOICES = {
  type: {
    "": "All types",
    video: "Videos",
    audio: "Audio",
    image: "Images",
    subtitles: "Subtitles",
    font: "Fonts",
    package: "Packages",
  },
  published: { "": "Published or not", true: "Published", false: "Not published" },
  sort: { "": "Newest first", oldest: "Oldest first", name: "By name", largest: "Largest first" },
};
const LABELS = { type: "Type", published: "Published", sort: "Sort" };

export const isFiltered = (filters: URLSearchParams) => ["q", "type", "published"].some((name) => filters.has(name));

/** A search finds results as well as sources. Otherwise the results are listed with their sources. */
export const queryOf = (filters: URLSearchParams): FileQuery => ({
  ...Object.fromEntries(filters),
  ...(filters.has("published") && { published: filters.get("published") === "true" }),
  include_assets: false,
  ...(!isFiltered(filters) && { with_results: true }),
});

export function LibraryFilters({
  filters,
  onChange,
}: {
  filters: URLSearchParams;
  onChange(filters: URLSearchParams): void;
}) {
  function read({ currentTarget }: { currentTarget: HTMLFormElement }): void {
    const given = [...new FormData(currentTarget)].map(([name, value]) => [name, `${value}`.trim()]);
    onChange(new URLSearchParams(given.filter(([, value]) => value)));
  }
  return (
    <search>
      <form class="filters" onInput={read} onSubmit={(event) => event.preventDefault()}>
        <input
          type="search"
          name="q"
          aria-label="Search"
          placeholder="Search names, titles, descriptions and spoken words"
          maxLength={200}
          defaultValue={filters.get("q") ?? ""}
        />
        {(["type", "published", "sort"] as const).map((name) => (
          <select key={name} name={name} aria-label={LABELS[name]} value={filters.get(name) ?? ""}>
            {Object.entries(CHOICES[name]).map(([value, text]) => (
              <option key={value} value={value}>
                {text}
              </option>
            ))}
          </select>
        ))}
      </form>
      <ShowAsCode call={(api) => api.files.list(queryOf(filters))} />
    </search>
  );
}
