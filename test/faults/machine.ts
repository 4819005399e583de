import { setTimeout as sleep } from "node:timers/promises";
import { bundleService } from "../../cli/build/bundle.ts";
import { scratch } from "../support/ffmpeg.ts";
import { familyOf } from "../support/processes.ts";
import { launch } from "../support/service.ts";
import { spyOnFfmpeg } from "../support/spy.ts";

/** Once the flag is raised, the next file that FFmpeg writes goes to a device that is always full. */
const FULL_DISK = `for last; do :; done
case "$last" in *.mp4|*.mkv|*.jpg) [ -e "$0.full" ] && [ -e /dev/full ] && ln -sf /dev/full "$last" && rm -f "$0.full";; esac`;

function signal(pid, name) {
  try {
    process.kill(pid, name);
  } catch {
    // The process has already exited.
  }
}

/** Starts a service, and returns the machine faults that can be injected into it. They touch only its own processes. */
export async function startMachine(random, { encoders, longestFreezeSeconds }) {
  const [state, spy] = [scratch(), spyOnFfmpeg(FULL_DISK)];
  // Every encode is split, and every result above 40 kB streamed.
  const env = { ...spy.env, KERF_PIECE_SECONDS: "0.02", KERF_SPOOL_MB: "0.04", KERF_SWEEP_SECONDS: "3" };
  const [flags, build] = [["--encoders", `${encoders}`], await bundleService(scratch(), "test/faults/worker.ts")];
  let service = await launch({ state, env, flags, build });
  let earlierLogs = "";
  const setWorkerFaults = (isOn) =>
    fetch(`${service.origin}/faults${isOn ? `?seed=${Math.floor(random.between(0, 1e9))}` : ""}`);
  const someProcess = (pattern) =>
    random.pick(familyOf(service.pid).filter(({ command }) => pattern.test(command)))?.pid;

  async function restart(end) {
    await end();
    earlierLogs += service.log();
    service = await launch({ state, env, build, flags: [...flags, "--port", new URL(service.origin).port] });
    await setWorkerFaults(true);
  }

  const faults = {
    killEncoder() {
      const pid = someProcess(/server\.mjs/);
      if (pid) signal(pid, "SIGKILL");
    },
    killFfmpeg() {
      const pid = someProcess(/ -progress /);
      if (pid) signal(pid, "SIGKILL");
    },
    async freezeEncoder() {
      const [pid, seconds] = [someProcess(/server\.mjs/), random.between(1, longestFreezeSeconds)];
      if (!pid) return;
      // Each encoder has its own process group, which includes its FFmpeg processes.
      signal(-pid, "SIGSTOP");
      await sleep(seconds * 1000);
      signal(-pid, "SIGCONT");
    },
    fillDisk: () => spy.raise("full"),
    restart: () => restart(random.pick([service.stop, service.crash])),
  };

  return {
    /** The service's address and key stay the same across restarts. */
    kerf: service,
    state,
    faults,
    setWorkerFaults,
    log: () => earlierLogs + service.log(),
    async heal() {
      spy.lower("full");
      await setWorkerFaults(false);
    },
    stop: () => service.stop(),
  };
}
