import { formatBytes, formatName } from "../../schemas/format.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { kindOf } from "../data/files.ts";
import { Card, Item, ShowMore } from "./basics.tsx";

export function Results({ results, onShowMore }: Pick<LoadedFile, "results"> & { onShowMore(): void }) {
  if (results.data.length === 0) return null;
  return (
    <Card title="Results">
      <ul class="list">
        {results.data.map((file) => (
          <Item
            key={file.id}
            title={<a href={`#/files/${file.id}`}>{file.label}</a>}
            note={`${formatName(kindOf(file) ?? "file")} · ${formatBytes(file.file_size)}`}
          />
        ))}
      </ul>
      {results.hasMore && <ShowMore onClick={onShowMore}>Show earlier results</ShowMore>}
    </Card>
  );
}
