import { createHash } from "node:crypto";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { sumOf } from "../contract/numbers.ts";
import type { ChunkOutcome, CoordinatorMessage, SharedAnalysis } from "../contract/protocol/chunks.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { Gateway } from "../io/gateway.ts";
import type { InputServer } from "../io/input-server.ts";
import { type Assignment, type ChunkResult, resultSchema } from "./assignments.ts";
import { makeChunk, type Subject } from "./make-chunk.ts";

/** A chunk's attempts were all cut short. Making the video whole would fare no better. */
export class LostChunk extends KerfError {}

/** A chunk that has been asked for. Its files can be opened at once: reading one waits until it is made. */
export type Pending = { result: Promise<ChunkResult>; urlOf(name: string): string };
/** `done` settles when every chunk is made, or one has failed. */
export type Shared = { chunks: Pending[]; done: Promise<ChunkResult[]> };

/** `workSeconds` is about how long one encoder would take over all the assignments. */
type Sharing = { step: number; subject: Subject; assignments: Assignment[]; workSeconds: number };

export type Lead = ReturnType<typeof becomeLead>;

export const endOf = (made: ChunkResult | KerfError, bytesRead: number): ChunkOutcome =>
  made instanceof KerfError
    ? { outcome: "refused", error: made.toFailure() }
    : { outcome: "made", result: JSON.stringify(made), bytesRead };

function resultOf(end: ChunkOutcome): ChunkResult {
  if (end.outcome === "made") return resultSchema.parse(JSON.parse(end.result));
  throw new (end.outcome === "lost" ? LostChunk : KerfError)(end.error.error_code, end.error.message);
}

/** The lead's side of a split. It makes chunks too, so a job needs no second encoder and leaves none idle. */
export function becomeLead(gateway: Gateway, server: InputServer, brief: () => SharedAnalysis | null) {
  const ends = new Map<string, PromiseWithResolvers<ChunkOutcome>>();
  const ended = new Map<string, ChunkOutcome>();
  let [heard, round] = [0, 0];

  function endFor(key: string): PromiseWithResolvers<ChunkOutcome> {
    const end = ends.get(key) ?? Promise.withResolvers<ChunkOutcome>();
    ends.set(key, end);
    return end;
  }

  async function tell(message: Omit<CoordinatorMessage, "heard">): Promise<string | null> {
    const answer = await gateway.exchange({ ...message, heard });
    heard = Math.max(heard, answer.heard);
    for (const { key, end } of answer.ended) {
      ended.set(key, end);
      endFor(key).resolve(end);
    }
    return answer.taken;
  }

  function share(
    workspace: Workspace,
    { step, subject, assignments, workSeconds }: Sharing,
    onProgress: (share: number) => void,
  ): Shared {
    const asked = assignments.map((assignment) => {
      const work = JSON.stringify({ step, assignment });
      const key = createHash("sha256").update(`${workspace.tools.version} ${work}`).digest("hex").slice(0, 24);
      return { key, work, subject, assignment, result: endFor(key).promise.then(resultOf) };
    });
    const over = new AbortController();
    const signal = AbortSignal.any([workspace.signal, over.signal]);
    let ownShare = 0;
    const report = () =>
      onProgress(Math.min(1, (asked.filter(({ key }) => ended.has(key)).length + ownShare) / asked.length));
    const isOpen = () => !over.signal.aborted && asked.some(({ key }) => !ended.has(key));

    async function listen(): Promise<void> {
      while (isOpen()) await tell({ wait: true }).then(report);
    }

    async function work(): Promise<void> {
      while (isOpen()) {
        const taken = await tell({ take: true, wait: true });
        const chunk = asked.find(({ key }) => key === taken);
        signal.throwIfAborted();
        if (!chunk) continue;
        const onShare = (share: number) => {
          ownShare = share;
          report();
        };
        const made = await makeChunk({ ...workspace, signal }, gateway, chunk, onShare).catch(keepKerfError);
        ownShare = 0;
        await tell({ made: { key: chunk.key, end: endOf(made, 0) } });
      }
    }

    async function finish(): Promise<ChunkResult[]> {
      const results = Promise.all(asked.map(({ result }) => result));
      results.catch(() => {});
      const chunks = asked.map(({ key, work }) => ({ key, work }));
      await tell({ ask: { round: ++round, chunks, sharedAnalysis: brief(), workSeconds } });
      const working = work();
      try {
        return await Promise.race([results, Promise.all([working, listen()]).then(() => results)]);
      } finally {
        over.abort(new Error("The chunks are no longer wanted"));
        await working.catch(() => {});
      }
    }

    const chunks = asked.map(({ key, result }) => ({
      result,
      urlOf: (name: string) =>
        server.urlOf(
          result.then(({ files }) => ({
            path: `chunks/${key}/${name}`,
            sizeBytes: files.find((file) => file.name === name)?.sizeBytes ?? 0,
            isReadWhole: true,
          })),
        ),
    }));
    return { chunks, done: finish() };
  }

  const made = () => [...ended.values()].filter((end) => end.outcome === "made");
  return {
    share,
    /** Gives up the chunks that nobody has begun. */
    withdraw: () => tell({ ask: { round: ++round, chunks: [], sharedAnalysis: null } }),
    chunksMade: () => made().length,
    bytesReadByHelpers: () => sumOf(made(), (end) => end.bytesRead),
  };
}
