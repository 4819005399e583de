import { useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import { formatBytes, formatName } from "../../schemas/format.ts";
import { Card, Item } from "./basics.tsx";

const COLLAPSED_COUNT = 4;

const isMinor = ({ mime_type, metadata }: StoredFile) =>
  Number(mime_type.startsWith("image/") || metadata?.kind === "subtitles");

export function Results({ files }: { files: StoredFile[] }) {
  const [showsAll, setShowsAll] = useState(false);
  if (files.length === 0) return null;
  const sorted = files.toSorted((a, b) => isMinor(a) - isMinor(b));
  const more = files.length > COLLAPSED_COUNT && (
    <button type="button" class="quiet" onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? "Show fewer" : `Show all ${files.length}`}
    </button>
  );
  return (
    <Card title="Results" action={more}>
      <ul class="list">
        {sorted.slice(0, showsAll ? undefined : COLLAPSED_COUNT).map(({ id, label, metadata, file_size }) => (
          <Item
            key={id}
            title={<a href={`#/files/${id}`}>{label}</a>}
            note={`${formatName(metadata?.kind ?? "file")} · ${formatBytes(file_size)}`}
          />
        ))}
      </ul>
    </Card>
  );
}
