import { useEffect, useRef, useState } from "preact/hooks";
import type { ListedFile } from "../../../cli/client/types.ts";
import { formatDuration, formatName } from "../../schemas/format.ts";
import { isTimeline, kindOf, previewUrl, sizeOf } from "../data/files.ts";
import { useDebounced } from "../data/use-debounced.ts";
import { Thumbnail } from "./thumbnail.tsx";

type Props = { file: ListedFile; isSelected: boolean; onToggle(): void };

/** A screen without a pointer plays the tiles that pass its middle. */
function useIsInMiddle() {
  const element = useRef<HTMLLIElement>(null);
  const [isInMiddle, setInMiddle] = useState(false);
  useEffect(() => {
    if (!element.current || !matchMedia("(hover: none) and (prefers-reduced-motion: no-preference)").matches) return;
    const observer = new IntersectionObserver((entries) => setInMiddle(Boolean(entries.at(-1)?.isIntersecting)), {
      rootMargin: "-50% 0px",
    });
    observer.observe(element.current);
    return () => observer.disconnect();
  }, []);
  return { element, isInMiddle };
}

/** An encoder makes a preview when it is first asked for. A request that is no longer wanted must free its connection. */
function Preview({ url }: { url: string }) {
  const image = useRef<HTMLImageElement>(null);
  const [isLoaded, setLoaded] = useState(false);
  useEffect(() => {
    const element = image.current;
    return () => element?.removeAttribute("src");
  }, []);
  return <img ref={image} class="preview" src={url} alt="" hidden={!isLoaded} onLoad={() => setLoaded(true)} />;
}

export function Tile({ file, isSelected, onToggle }: Props) {
  const { metadata, label } = file;
  const [isPointedAt, setPointedAt] = useState(false);
  const { element, isInMiddle } = useIsInMiddle();
  const showsPreview = useDebounced(isPointedAt || isInMiddle) && metadata?.kind === "video" && !isTimeline(file);
  const facts = [
    metadata?.width && `${metadata.width} × ${metadata.height}`,
    sizeOf(file),
    file.has_more_results && "more results inside",
  ];
  return (
    <li ref={element}>
      <a
        class="tile"
        href={`#/files/${file.id}`}
        title={label}
        onPointerEnter={() => setPointedAt(true)}
        onPointerLeave={() => setPointedAt(false)}
        onFocus={() => setPointedAt(true)}
        onBlur={() => setPointedAt(false)}
      >
        <div class="frame">
          <span class="kind">{file.error ? "Unreadable" : formatName(kindOf(file) ?? "reading…")}</span>
          <Thumbnail key={`${file.version}/${file.poster_time}`} class="poster" url={file.thumbnail_url} />
          {showsPreview && <Preview url={previewUrl(file)} />}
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
