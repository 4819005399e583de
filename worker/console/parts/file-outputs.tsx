import { useState } from "preact/hooks";
import type { PresentedFile } from "../../schemas/file.ts";
import { formatBytes, formatName } from "../../schemas/format.ts";
import { Card, Item } from "./basics.tsx";

const COLLAPSED_OUTPUT_COUNT = 4;

export function Outputs({ files }: { files: PresentedFile[] }) {
  const [showsAll, setShowsAll] = useState(false);
  if (files.length === 0) return null;
  const isMinor = ({ mime_type, metadata }: PresentedFile) =>
    Number(mime_type.startsWith("image/") || metadata?.kind === "subtitles");
  const sorted = files.toSorted((a, b) => isMinor(a) - isMinor(b));
  const more = files.length > COLLAPSED_OUTPUT_COUNT && (
    <button type="button" class="quiet" onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? "Show fewer" : `Show all ${files.length}`}
    </button>
  );
  return (
    <Card title="Outputs" action={more}>
      <ul class="list">
        {sorted.slice(0, showsAll ? undefined : COLLAPSED_OUTPUT_COUNT).map(({ id, filename, metadata, file_size }) => (
          <Item
            key={id}
            title={<a href={`#/files/${id}`}>{filename}</a>}
            note={`${formatName(metadata?.kind ?? "file")} · ${formatBytes(file_size)}`}
          />
        ))}
      </ul>
    </Card>
  );
}
