import { createHash } from "node:crypto";
import { KerfError, keepKerfError } from "../contract/errors.ts";
import { sumOf } from "../contract/numbers.ts";
import type { Brief, LeadMessage, PieceEnd } from "../contract/pieces.ts";
import type { Gateway } from "../run/gateway.ts";
import type { InputServer } from "../run/input-server.ts";
import type { Workspace } from "../run/tools.ts";
import { type Assignment, type PieceResult, resultSchema } from "./assignments.ts";
import { makePiece, type Subject } from "./make-piece.ts";

/** A piece's attempts were all cut short. Making the video whole would fare no better. */
export class LostPiece extends KerfError {}

/** A piece that has been asked for. Its files can be opened at once: reading one waits until it is made. */
export type Pending = { result: Promise<PieceResult>; urlOf(name: string): string };
/** `done` settles when every piece is made, or one has failed. */
export type Shared = { pieces: Pending[]; done: Promise<PieceResult[]> };

/** `workSeconds` is about how long one encoder would take over all the assignments. */
type Sharing = { step: number; subject: Subject; assignments: Assignment[]; workSeconds: number };

export type Lead = ReturnType<typeof becomeLead>;

export const endOf = (made: PieceResult | KerfError, bytesRead: number): PieceEnd =>
  made instanceof KerfError
    ? { outcome: "refused", error: made.toFailure() }
    : { outcome: "made", result: JSON.stringify(made), bytesRead };

function resultOf(end: PieceEnd): PieceResult {
  if (end.outcome === "made") return resultSchema.parse(JSON.parse(end.result));
  throw new (end.outcome === "lost" ? LostPiece : KerfError)(end.error.error_code, end.error.message);
}

/** The lead's side of a split. It makes pieces too, so a job needs no second encoder and leaves none idle. */
export function becomeLead(gateway: Gateway, server: InputServer, brief: () => Brief | null) {
  const ends = new Map<string, PromiseWithResolvers<PieceEnd>>();
  const ended = new Map<string, PieceEnd>();
  let [heard, round] = [0, 0];

  function endFor(key: string): PromiseWithResolvers<PieceEnd> {
    const end = ends.get(key) ?? Promise.withResolvers<PieceEnd>();
    ends.set(key, end);
    return end;
  }

  async function tell(message: Omit<LeadMessage, "heard">): Promise<string | null> {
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
        const piece = asked.find(({ key }) => key === taken);
        signal.throwIfAborted();
        if (!piece) continue;
        const onShare = (share: number) => {
          ownShare = share;
          report();
        };
        const made = await makePiece({ ...workspace, signal }, gateway, piece, onShare).catch(keepKerfError);
        ownShare = 0;
        await tell({ made: { key: piece.key, end: endOf(made, 0) } });
      }
    }

    async function finish(): Promise<PieceResult[]> {
      const results = Promise.all(asked.map(({ result }) => result));
      results.catch(() => {});
      const pieces = asked.map(({ key, work }) => ({ key, work }));
      await tell({ ask: { round: ++round, pieces, brief: brief(), workSeconds } });
      const working = work();
      try {
        return await Promise.race([results, Promise.all([working, listen()]).then(() => results)]);
      } finally {
        over.abort(new Error("The pieces are no longer wanted"));
        await working.catch(() => {});
      }
    }

    const pieces = asked.map(({ key, result }) => ({
      result,
      urlOf: (name: string) =>
        server.urlOf(
          result.then(({ files }) => ({
            path: `pieces/${key}/${name}`,
            sizeBytes: files.find((file) => file.name === name)?.sizeBytes ?? 0,
            isReadWhole: true,
          })),
        ),
    }));
    return { pieces, done: finish() };
  }

  const made = () => [...ended.values()].filter((end) => end.outcome === "made");
  return {
    share,
    /** Gives up the pieces that nobody has begun. */
    withdraw: () => tell({ ask: { round: ++round, pieces: [], brief: null } }),
    piecesMade: () => made().length,
    bytesReadByHelpers: () => sumOf(made(), (end) => end.bytesRead),
  };
}
