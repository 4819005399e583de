import { execFileSync, spawnSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, rmSync, statfsSync, writeSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "./ffmpeg.ts";

/** Mounts and network namespaces need root on Linux. Without them a test is skipped, or fails if CI is set. */
export const IS_PRIVILEGED = Boolean(process.env.CI) || spawnSync("unshare", ["--mount", "--net", "true"]).status === 0;

/** Mounts a small file system of its own. `fill` takes all of its free space, as another program might. */
export function smallDisk(megabytes) {
  const path = scratch();
  mkdirSync(path);
  execFileSync("mount", ["-t", "tmpfs", "-o", `size=${megabytes}m`, "kerf-test", path]);
  const filler = join(path, "filler");
  return {
    path,
    freeBytes: () => statfsSync(path).bavail * statfsSync(path).bsize,
    fill(leftBytes = 0) {
      const [file, zeros] = [openSync(filler, "a"), Buffer.alloc(2 ** 18)];
      try {
        while (this.freeBytes() > leftBytes) writeSync(file, zeros);
      } catch (error) {
        if (error.code !== "ENOSPC") throw error;
      }
      closeSync(file);
    },
    free: () => rmSync(filler, { force: true }),
    unmount: () => execFileSync("umount", ["--lazy", path]),
  };
}
