import { formatBytes, formatName } from "../../schemas/format.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { Card, Item, ShowMore } from "./basics.tsx";

export function Results({ results, onShowMore }: Pick<LoadedFile, "results"> & { onShowMore(): void }) {
  if (results.data.length === 0) return null;
  return (
    <Card title="Results">
      <ul class="list">
        {results.data.map(({ id, label, metadata, file_size }) => (
          <Item
            key={id}
            title={<a href={`#/files/${id}`}>{label}</a>}
            note={`${formatName(metadata?.kind ?? "file")} · ${formatBytes(file_size)}`}
          />
        ))}
      </ul>
      {results.hasMore && <ShowMore onClick={onShowMore}>Show earlier results</ShowMore>}
    </Card>
  );
}
