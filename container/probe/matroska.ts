// Reads the few facts about a Matroska file that ffprobe does not report, from the start of the file.

const IDS = {
  segment: 0x18538067,
  tracks: 0x1654ae6b,
  trackEntry: 0xae,
  video: 0xe0,
  cropBottom: 0x54aa,
  cropTop: 0x54bb,
  cropLeft: 0x54cc,
  cropRight: 0x54dd,
  displayWidth: 0x54b0,
  displayHeight: 0x54ba,
};

type Element = { id: number; body: Buffer; hasSize: boolean };

/** An EBML number's first byte gives its length, as the position of its highest set bit. */
const lengthAt = (bytes: Buffer, at: number) => Math.clz32(bytes[at] ?? 0) - 23;
const unsigned = (bytes: Buffer) => bytes.reduce((value, byte) => value * 256 + byte, 0);

function elementsIn(bytes: Buffer = Buffer.alloc(0)): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length; ) {
    const sizeAt = at + lengthAt(bytes, at);
    const sizeLength = lengthAt(bytes, sizeAt);
    if (sizeAt - at > 4 || sizeLength > 8) break;
    const sizeBytes = Buffer.from(bytes.subarray(sizeAt, sizeAt + sizeLength));
    const valueMask = 0xff >> sizeLength;
    sizeBytes[0] = (sizeBytes[0] ?? 0) & valueMask;
    // A size of all ones means that it is unknown.
    const hasSize = sizeBytes[0] !== valueMask || sizeBytes.subarray(1).some((byte) => byte !== 0xff);
    const end = sizeAt + sizeLength + unsigned(sizeBytes);
    const body = bytes.subarray(sizeAt + sizeLength, hasSize ? end : undefined);
    elements.push({ id: unsigned(bytes.subarray(at, sizeAt)), body, hasSize });
    at = hasSize ? end : bytes.length;
  }
  return elements;
}

const find = (bytes: Buffer | undefined, id: number) => elementsIn(bytes).find((element) => element.id === id);

/** A writer fills in the segment's size when it finishes the file. */
export const declaresSize = (head: Buffer) => find(head, IDS.segment)?.hasSize ?? true;

/** The PixelCrop margins and the display size of a track. A value that the file leaves out is 0. */
export function videoGeometryOf(head: Buffer, streamIndex: number) {
  const tracks = find(find(head, IDS.segment)?.body, IDS.tracks);
  const entry = elementsIn(tracks?.body).filter(({ id }) => id === IDS.trackEntry)[streamIndex];
  const video = find(entry?.body, IDS.video)?.body;
  const numberOf = (id: number) => unsigned(find(video, id)?.body ?? Buffer.alloc(0));
  return {
    margins: {
      left: numberOf(IDS.cropLeft),
      right: numberOf(IDS.cropRight),
      top: numberOf(IDS.cropTop),
      bottom: numberOf(IDS.cropBottom),
    },
    display: { width: numberOf(IDS.displayWidth), height: numberOf(IDS.displayHeight) },
  };
}
