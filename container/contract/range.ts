export type ByteRange = { offset: number; length: number };

/**
 * Reads a Range header (RFC 9110, section 14). Null means "send everything", which a server may always do, and is
 * what a missing, malformed or multi-part header gets.
 */
export function parseRange(header: string | null | undefined, sizeBytes: number): ByteRange | "unsatisfiable" | null {
  const match = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(header ?? "");
  if (!match) return null;
  const [, first, last] = match;
  if (!first) {
    if (!last) return null;
    const length = Math.min(Number(last), sizeBytes);
    return length === 0 ? "unsatisfiable" : { offset: sizeBytes - length, length };
  }
  const offset = Number(first);
  if (last && Number(last) < offset) return null;
  if (offset >= sizeBytes) return "unsatisfiable";
  return { offset, length: Math.min(last ? Number(last) + 1 : Infinity, sizeBytes) - offset };
}

export const rangeHeader = ({ offset, length }: ByteRange) => `bytes=${offset}-${offset + length - 1}`;

export const contentRange = ({ offset, length }: ByteRange, sizeBytes: number) =>
  `bytes ${offset}-${offset + length - 1}/${sizeBytes}`;
