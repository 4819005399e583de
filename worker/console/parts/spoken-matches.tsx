import { formatClock } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { DELETED_FILE, loadFiles } from "../data/files.ts";
import { useKept } from "../data/place.ts";
import { hashAt } from "../data/playhead.ts";
import { loadFirst, useLoaded } from "../data/use-loaded.ts";
import { Card, Item, Problem, ShowMore } from "./basics.tsx";

const FIRST_COUNT = 5;
const MORE_AT_ONCE = 20;

async function search(q: string, count: number) {
  const { data, hasMore } = await loadFirst(q ? count : 0, (page) => kerf.search({ q, ...page }));
  return { data, hasMore, files: await loadFiles(data.map(({ file_id }) => file_id)) };
}

/** The places where some words are spoken. Nothing matches empty text. */
export function useSpokenMatches(q: string) {
  const [shown, setShown] = useKept("spoken", { q, count: FIRST_COUNT });
  const count = shown.q === q ? shown.count : FIRST_COUNT;
  const { value, error } = useLoaded(`${count}/${q}`, () => search(q, count));
  return { value, error, showMore: () => setShown({ q, count: count + MORE_AT_ONCE }) };
}

export function SpokenMatches({ value, error, showMore }: ReturnType<typeof useSpokenMatches>) {
  if (!value?.data.length && !error) return null;
  return (
    <Card title="Spoken words">
      <Problem message={error} />
      <ul class="list">
        {value?.data.map(({ file_id, start, text }) => (
          <Item
            key={`${file_id}/${start}`}
            title={<a href={hashAt(file_id, start)}>{text}</a>}
            note={`${value.files.get(file_id)?.label ?? DELETED_FILE} · ${formatClock(Math.floor(start))}`}
          />
        ))}
      </ul>
      {value?.hasMore && <ShowMore onClick={showMore}>Show more places</ShowMore>}
    </Card>
  );
}
