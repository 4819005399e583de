import { execFileSync, spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { closeSync, mkdirSync, openSync, rmSync, statfsSync, writeSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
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

/** Makes a network namespace that is joined to this one by a cable, and removes both when the test ends. */
export function otherMachine() {
  const id = randomInt(2 ** 14);
  const name = `kerf${process.pid % 1e5}x${id}`;
  // This block is set aside for tests of networks.
  const [here, there] = [1, 2].map((host) => `198.19.${id >> 6}.${(id % 64) * 4 + host}`);
  const ip = (words) => execFileSync("ip", words.split(" "));
  ip(`netns add ${name}`);
  onTestFinished(() => {
    spawnSync("ip", ["link", "delete", name]);
    ip(`netns delete ${name}`);
  });
  ip(`link add ${name} type veth peer name cable netns ${name}`);
  ip(`address add ${here}/30 dev ${name}`);
  ip(`link set ${name} up`);
  for (const words of [`address add ${there}/30 dev cable`, "link set cable up", "link set lo up"])
    ip(`-n ${name} ${words}`);
  return { here, there, prefix: ["ip", "netns", "exec", name], unplug: () => ip(`-n ${name} link set cable down`) };
}
