/** A file that FFmpeg can open at `url`, and that Node can read with `bytes`. */
export type MediaFile = { url: string; bytes(): AsyncIterable<Buffer> };
