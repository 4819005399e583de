import { createHash } from "node:crypto";
import type { CaptionChannel } from "../contract/media.ts";
import type { MediaFile } from "../io/media-file.ts";

// Hashing reads every byte, so it also looks for two things that ffprobe does not report from a file's header.

/** ATSC A/53 caption data starts with this, in H.264, H.265 and MPEG-2 alike. */
const CAPTIONS = Buffer.from("GA94\x03", "latin1");
/** What comes before it: the end of an ITU-T T.35 header, or of MPEG-2's start code for user data. */
const BEFORE_CAPTIONS = [0xb50031, 0x0001b2];
/** Part of the XMP packet in which cameras and editors record a position. */
const XMP_POSITION = Buffer.from("GPSLatitude");
/** Enough bytes for a whole block of caption data, so that one which spans two reads is still seen. */
const OVERLAP_BYTES = 128;

/** Returns the channel for which a triplet holds a control code. A channel that is in use must have some. */
function channelOf(flags: number, first: number): CaptionChannel | null {
  const [isValid, type] = [(flags & 0xfc) === 0xfc, flags & 3];
  if (!isValid || type === 2) return null;
  if (type === 3) return "SERVICE1";
  if ((first & 0x76) !== 0x14) return null;
  const isSecond = (first & 0x08) !== 0;
  return type === 0 ? (isSecond ? "CC2" : "CC1") : isSecond ? "CC4" : "CC3";
}

/** Returns the channels in use, or null if these bytes have no caption data at all. */
function captionsIn(bytes: Buffer): CaptionChannel[] | null {
  let channels: CaptionChannel[] | null = null;
  for (let at = bytes.indexOf(CAPTIONS, 3); at !== -1; at = bytes.indexOf(CAPTIONS, at + 1)) {
    if (!BEFORE_CAPTIONS.includes(bytes.readUIntBE(at - 3, 3))) continue;
    channels ??= [];
    const count = (bytes[at + CAPTIONS.length] ?? 0) & 0x1f;
    for (let index = 0, from = at + CAPTIONS.length + 2; index < count; index++, from += 3) {
      const channel = channelOf(bytes[from] ?? 0, bytes[from + 1] ?? 0);
      if (channel) channels.push(channel);
    }
  }
  return channels;
}

export async function scanBytes(file: MediaFile) {
  const digest = createHash("sha256");
  let captions: Set<CaptionChannel> | undefined;
  let [hasPosition, tail]: [boolean, Buffer] = [false, Buffer.alloc(0)];
  for await (const bytes of file.bytes()) {
    digest.update(bytes);
    const seam = Buffer.concat([tail, bytes.subarray(0, OVERLAP_BYTES)]);
    for (const searched of [seam, bytes]) {
      const found = captionsIn(searched);
      if (found) captions = new Set([...(captions ?? []), ...found]);
      hasPosition ||= searched.includes(XMP_POSITION);
    }
    tail = Buffer.from((bytes.length < OVERLAP_BYTES ? seam : bytes).subarray(-OVERLAP_BYTES));
  }
  return { sha256: digest.digest("hex"), captions: captions && [...captions].sort(), hasPosition };
}
