import type { ListedFile } from "../../../cli/client/types.ts";
import { formatBytes, formatDuration, formatName } from "../../schemas/format.ts";
import { Thumbnail } from "./thumbnail.tsx";

type Props = { file: ListedFile; isSelected: boolean; onToggle(): void };

export function Tile({ file, isSelected, onToggle }: Props) {
  const { metadata, label } = file;
  const facts = [
    metadata?.width && `${metadata.width} × ${metadata.height}`,
    formatBytes(file.file_size),
    file.has_more_results && "more results inside",
  ];
  return (
    <li>
      <a class="tile" href={`#/files/${file.id}`} title={label}>
        <div class="frame">
          <span class="kind">{file.error ? "Unreadable" : formatName(metadata?.kind ?? "reading…")}</span>
          <Thumbnail key={`${file.version}/${file.poster_time}`} class="poster" url={file.thumbnail_url} />
          <Thumbnail class="preview" url={file.preview_url} />
          {file.parent_id && <span class="badge result">Result</span>}
          {metadata && metadata.duration_seconds > 0 && (
            <span class="badge length">{formatDuration(metadata.duration_seconds)}</span>
          )}
        </div>
        <div class="title">{label}</div>
        <div class="note">{facts.filter(Boolean).join(" · ")}</div>
      </a>
      <label class="pick">
        <input type="checkbox" aria-label={`Select ${label}`} checked={isSelected} onChange={onToggle} />
      </label>
    </li>
  );
}
