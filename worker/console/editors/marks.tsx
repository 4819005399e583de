import { useEffect, useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import type { Size } from "../../../container/contract/geometry.ts";
import { layOutText } from "../../../container/contract/watermark-text.ts";
import { kerf } from "../data/client.ts";
import { announceProblem } from "../data/notices.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Thumbnail } from "../parts/thumbnail.tsx";

// A watermark as the encoder draws it: its size in the frame's pixels, and a picture that fills a box of that size.

/** The API's default padding, which limits how wide text may be. */
const PADDING = 10;
/** A browser rounds the letters of a small font, so text is measured and drawn at this size, and then scaled. */
const MEASURED_SIZE = 1000;
const FONT = `${MEASURED_SIZE}px Watermark, sans-serif`;

export function useTextMark(text: string, frame: Size, scale: number) {
  const [, setFontLoaded] = useState(false);
  useEffect(() => {
    const font = new FontFace("Watermark", "url(/assets/regular.ttf)");
    document.fonts.add(font);
    font.load().then(
      () => setFontLoaded(true),
      () => announceProblem("The font could not be loaded, so the text may be drawn at another size."),
    );
    return () => void document.fonts.delete(font);
  }, []);
  const { lines, fontSize } = layOutText(text, frame, PADDING, scale);
  const line = lines.join(" ");
  const context = document.createElement("canvas").getContext("2d");
  const measured = context && Object.assign(context, { font: FONT }).measureText(line);
  // The encoder's box is as high as the letters themselves.
  const { width = 0, actualBoundingBoxAscent: above = 0, actualBoundingBoxDescent: below = 0 } = measured ?? {};
  const factor = fontSize / MEASURED_SIZE;
  return {
    size: { width: width * factor, height: (above + below) * factor },
    picture: (
      <svg viewBox={`0 ${-above} ${width} ${above + below}`} aria-hidden="true">
        <text style={{ font: FONT }} stroke-width={(2 * Math.ceil(fontSize / 20)) / factor}>
          {line}
        </text>
      </svg>
    ),
  };
}

/** An image that would be higher than the frame is made to fit. */
export function useImageMark(image: StoredFile | undefined, frame: Size, scale: number) {
  const { value: link } = useLoaded(image?.id ?? "", async () => image && kerf.files.link(image.id));
  if (!image) return null;
  const ratio = (image.metadata?.width ?? 1) / (image.metadata?.height ?? 1);
  const width = Math.min(frame.width * scale, frame.height * ratio);
  // The thumbnail has no transparency, so it stands in only for what a browser cannot show.
  const url = image.mime_type === "image/tiff" ? image.thumbnail_url : (link?.download_url ?? null);
  return { size: { width, height: width / ratio }, picture: <Thumbnail url={url} /> };
}
