import { spyOnFfmpeg } from "./spy.ts";

/**
 * Lets a test keep a job running for as long as it needs, at no cost. Start the service with `env`. A job that has
 * `operation` among its transforms then waits in FFmpeg between `hold` and `release`.
 */
export function holdJobs() {
  const spy = spyOnFfmpeg('case "$*" in *fade=*) while [ -e "$0.held" ]; do sleep 0.05; done;; esac');
  return {
    env: { ...spy.env, KERF_STALL_SECONDS: "600" },
    operation: { type: "fade", out: 0.01 },
    hold() {
      spy.forget();
      spy.raise("held");
    },
    isWaiting: () => spy.runs().some(({ args }) => args.join().includes("fade=")),
    release: () => spy.lower("held"),
  };
}
