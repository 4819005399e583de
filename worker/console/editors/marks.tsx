import { useEffect, useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import type { Size } from "../../../container/contract/geometry.ts";
import { kerf, messageOf } from "../data/client.ts";
import { announceProblem } from "../data/notices.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Thumbnail } from "../parts/thumbnail.tsx";

// A watermark as the encoder draws it: its size in the frame's pixels, and a picture that fills a box of that size.

/** Each change has the encoder draw an image, so typing has to pause first. */
const PAUSE_MS = 250;

type Drawn = { size: Size; url: string | null };
const NOTHING: Drawn = { size: { width: 0, height: 0 }, url: null };

/** Cuts the text out of the centre of a transparent frame. */
function cutOut(frame: ImageBitmap): Drawn {
  const { width, height } = frame;
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const context = canvas.getContext("2d");
  if (!context) return NOTHING;
  context.drawImage(frame, 0, 0);
  const { data } = context.getImageData(0, 0, width, height);
  let [left, top] = [width >> 1, height >> 1];
  for (let pixel = 0; pixel < width * height; pixel++) {
    if (!data[4 * pixel + 3]) continue;
    const [x, y] = [pixel % width, Math.floor(pixel / width)];
    left = Math.min(left, x, width - 1 - x);
    top = Math.min(top, y, height - 1 - y);
  }
  const size = { width: width - 2 * left, height: height - 2 * top };
  Object.assign(canvas, size);
  context.drawImage(frame, -left, -top);
  return { size, url: canvas.toDataURL() };
}

export function useTextMark(fileId: string, look: { text: string; scale: number; align: string }) {
  const [{ size, url }, setDrawn] = useState(NOTHING);
  const query = new URLSearchParams({ ...look, scale: `${look.scale}` });
  const path = look.text.trim() && `/api/v1/files/${fileId}/text?${query}`;
  useEffect(() => {
    if (!path) return setDrawn(NOTHING);
    const stop = new AbortController();
    async function draw(): Promise<void> {
      const response = await fetch(path, { signal: stop.signal });
      if (!response.ok) throw new Error(`the server answered ${response.status}`);
      const frame = await createImageBitmap(await response.blob());
      if (!stop.signal.aborted) setDrawn(cutOut(frame));
    }
    const report = (error: unknown) =>
      stop.signal.aborted || announceProblem(`The text could not be previewed: ${messageOf(error)}.`);
    const timer = setTimeout(() => draw().catch(report), PAUSE_MS);
    return () => {
      clearTimeout(timer);
      stop.abort();
    };
  }, [path]);
  return { size, picture: url && <img src={url} alt="" /> };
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
