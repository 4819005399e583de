import { deserialize, serialize } from "node:v8";
import { gunzipSync, gzipSync } from "node:zlib";
import { MIB } from "../contract/limits.ts";
import { MAX_ANALYSIS_LENGTH, type SharedAnalysis } from "../contract/protocol/chunks.ts";
import type { RequestInput } from "../contract/protocol/protocol.ts";
import type { Packet } from "../probe/timing.ts";
import type { Answers } from "../run/survey.ts";

// The lead's survey goes to its helpers, so that they reach its plan without reading all that it read.

const MAX_UNPACKED_BYTES = 256 * MIB;
/** Each helper would probe a file that the Worker has not, which only a small one is worth. */
const MAX_UNPROBED_BYTES = 32 * MIB;

const isPackets = (question: string, answer: unknown): answer is Packet[] =>
  question.startsWith("packets") && Array.isArray(answer);

/** Steps between times compress to almost nothing, where the times themselves would not. */
const asSteps = (packets: Packet[]) =>
  packets.map((packet, index) => ({ ...packet, pts: packet.pts - (packets[index - 1]?.pts ?? 0) }));

function asTimes(steps: Packet[]): Packet[] {
  let pts = 0;
  return steps.map((step) => {
    pts += Number(step.pts);
    return { ...step, pts };
  });
}

const withPackets = (answers: Answers, change: (packets: Packet[]) => Packet[]): Answers =>
  new Map([...answers].map(([question, answer]) => [question, isPackets(question, answer) ? change(answer) : answer]));

/** Null if only the lead can make the chunks. A source whose clock jumps is mended on its disk. */
export function briefOf(answers: Answers, inputs: RequestInput[], ffmpegVersion: string): SharedAnalysis | null {
  if (inputs.some(({ info, sizeBytes }) => (info ? info.discontinuous : sizeBytes > MAX_UNPROBED_BYTES))) return null;
  const plain = new Map([...answers].filter(([, answer]) => !(answer instanceof Error)));
  const packed = gzipSync(serialize(withPackets(plain, asSteps))).toString("base64");
  return packed.length <= MAX_ANALYSIS_LENGTH ? { ffmpegVersion, answers: packed } : null;
}

export function answersOf({ answers }: SharedAnalysis): Answers {
  return withPackets(
    deserialize(gunzipSync(Buffer.from(answers, "base64"), { maxOutputLength: MAX_UNPACKED_BYTES })),
    asTimes,
  );
}
