import type { Encode, WorkSource } from "../scheduler/work.ts";
import type { Split } from "./split.ts";

/** Saves each request before it is sent, so that chunk encoders can be sent the same one. */
function savingRequest(split: Split, encode: Encode): Encode {
  return {
    ...encode,
    async prepare(token) {
      const prepared = await encode.prepare(token);
      if (prepared) split.saveRequest(prepared);
      return prepared;
    },
  };
}

/** A source of work that an encoder may split. Once it is split, the timeout and the attempts apply to each chunk. */
export function splitSource(split: Split, next: WorkSource["next"]): WorkSource {
  return {
    async next() {
      const work = await next();
      return work?.encode ? { ...work, encode: savingRequest(split, work.encode) } : work;
    },
    progressedAtMs: split.progressedAtMs,
    mayRetry: split.loseCoordinator,
    onRelease: split.close,
  };
}
