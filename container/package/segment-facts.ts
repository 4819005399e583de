// What the manifests must say of a segment, read from its own bytes.

const hex = (bytes: Buffer) => bytes.toString("hex");
const TS_PACKET_BYTES = 188;

function payloadOf(bytes: Buffer, type: string): Buffer {
  const at = bytes.indexOf(type);
  if (at === -1) throw new Error(`A segment has no ${type} box`);
  return bytes.subarray(at + 4);
}

/** ISO/IEC 14496-15, annex E. */
function hevcName(record: Buffer): string {
  const profile = record.readUInt8(1);
  const compatibility = Number.parseInt(
    [...record.readUInt32BE(2).toString(2).padStart(32, "0")].reverse().join(""),
    2,
  );
  const constraints = [...record.subarray(6, 12)]
    .map((byte) => `.${byte.toString(16).toUpperCase()}`)
    .join("")
    .replace(/(\.0)+$/, "");
  return `hvc1.${profile & 0x1f}.${compatibility.toString(16).toUpperCase()}.${profile & 0x20 ? "H" : "L"}${record.readUInt8(12)}${constraints}`;
}

function av1Name(record: Buffer): string {
  const [level, flags] = [record.readUInt8(1), record.readUInt8(2)];
  return `av01.${level >> 5}.${`${level & 0x1f}`.padStart(2, "0")}${flags & 0x80 ? "H" : "M"}.${flags & 0x40 ? "10" : "08"}`;
}

/** The RFC 6381 name of a rendition's codec, from its init segment or, for a transport stream, its first segment. */
export function codecsOf(codec: string, bytes: Buffer, isTransportStream: boolean): string {
  if (codec === "aac") return "mp4a.40.2";
  if (codec === "h265") return hevcName(payloadOf(bytes, "hvcC"));
  if (codec === "av1") return av1Name(payloadOf(bytes, "av1C"));
  const SEQUENCE_PARAMETERS = "\x00\x00\x01\x67";
  return `avc1.${hex(isTransportStream ? payloadOf(bytes, SEQUENCE_PARAMETERS).subarray(0, 3) : payloadOf(bytes, "avcC").subarray(1, 4))}`;
}

function firstSampleEnd(segment: Buffer): number {
  const run = payloadOf(segment, "trun");
  const flags = run.readUInt32BE(0);
  // With one sample its size is in another box, and the whole segment is the keyframe anyway.
  if (!(flags & 0x200)) return segment.length;
  const fieldsBefore = [0x1, 0x4, 0x100].filter((flag) => flags & flag).length;
  const moofStart = segment.indexOf("moof") - 4;
  return moofStart + run.readInt32BE(8) + run.readUInt32BE(8 + 4 * fieldsBefore);
}

function secondFrameStart(segment: Buffer): number {
  const VIDEO_PID = 0x100;
  let starts = 0;
  for (let at = 0; at + TS_PACKET_BYTES <= segment.length; at += TS_PACKET_BYTES) {
    const startsVideo = (segment.readUInt16BE(at + 1) & 0x5fff) === (0x4000 | VIDEO_PID);
    if (startsVideo && ++starts === 2) return at;
  }
  return segment.length;
}

/** How much of a video segment must be read to decode its first frame. */
export const keyframeBytesOf = (segment: Buffer, isTransportStream: boolean) =>
  isTransportStream ? secondFrameStart(segment) : firstSampleEnd(segment);
