import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { KERF_BINARIES, scratch, FFMPEG_PATH as USUAL_FFMPEG } from "./ffmpeg.ts";

/** Wraps FFmpeg in a script that records its arguments. `before` is shell code to run before the real FFmpeg. */
export function spyOnFfmpeg(before = "") {
  const { FFMPEG_PATH, FFPROBE_PATH } = KERF_BINARIES;
  const [program, log] = [scratch("-spy"), scratch(".log")];
  const note = `printf '%s\\n' "$$ $PPID $(basename "$PWD") $(printf '\\t%s' "$@")" >> '${log}'`;
  writeFileSync(program, `#!/bin/sh\n${note}\n${before}\nexec "\${SPIED:-${FFMPEG_PATH}}" "$@"\n`, { mode: 0o755 });
  const fallback = `${program}-fallback`;
  writeFileSync(fallback, `#!/bin/sh\nSPIED='${USUAL_FFMPEG}' exec '${program}' "$@"\n`, { mode: 0o755 });
  let seen = 0;
  const all = () =>
    (existsSync(log) ? readFileSync(log, "utf8") : "")
      .split("\n")
      .filter((line) => line.includes("\t-progress\t"))
      .map((line) => {
        const [ids, ...args] = line.split("\t");
        const [pid, encoderPid, folder] = ids.split(" ");
        return { pid: Number(pid), encoderPid: Number(encoderPid), folder, args };
      });
  return {
    // The script writes its log outside the scratch folder, which the sandbox would not allow.
    env: { FFMPEG_PATH: program, FFPROBE_PATH, FFMPEG_FALLBACK_PATH: fallback, KERF_SANDBOX: "false" },
    /** The runs since `forget` was last called. */
    runs: () => all().slice(seen),
    /** `before` can test for a flag as `[ -e "$0.name" ]`. */
    raise: (flag) => writeFileSync(`${program}.${flag}`, ""),
    lower: (flag) => rmSync(`${program}.${flag}`, { force: true }),
    forget() {
      seen = all().length;
    },
  };
}
