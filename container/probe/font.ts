import { KerfError } from "../contract/errors.ts";
import { MAX_FONT_BYTES, MIB } from "../contract/limits.ts";
import { type MediaFile, readAt } from "../io/media-file.ts";

/** An MP4 may start with the first of these, as the size of a box. A font's next bytes count its tables. */
const SIGNATURES = {
  ttf: /^(00010000|74727565)00/,
  otf: /^4f54544f00/,
  ttc: /^7474636600/,
  woff: /^774f4646/,
  woff2: /^774f4632/,
};

export function fontFormatOf(head: Buffer): string | undefined {
  const start = head.toString("hex", 0, 5);
  return Object.entries(SIGNATURES).find(([, signature]) => signature.test(start))?.[0];
}

/** Throws if text could not be drawn in this font. */
export async function checkFont(file: MediaFile): Promise<void> {
  const bytes = await readAt(file, 0, MAX_FONT_BYTES + 1);
  if (bytes.length > MAX_FONT_BYTES)
    throw new KerfError("VIDEO_007", `A font may be at most ${MAX_FONT_BYTES / MIB} MiB.`);
  const { openFace } = await import("../text/face.ts");
  await openFace(bytes, "The file");
}
