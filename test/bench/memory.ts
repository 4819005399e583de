import { createHash } from "node:crypto";
import { readFileSync, rmSync, statSync } from "node:fs";
import { testClip } from "../support/clips.ts";
import { familyOf } from "../support/processes.ts";
import { launch } from "../support/service.ts";
import { megabytes, secondsOf } from "./measure.ts";

const nameOf = ({ command }) =>
  command.includes("workerd")
    ? "workerd"
    : command.includes("server.mjs")
      ? "encoder"
      : command.includes("main.ts")
        ? "launcher"
        : command.split(" ")[0].split("/").at(-1);

/** Linux keeps each process's peak, which sampling could miss. */
function peakBytes({ pid, bytes }) {
  try {
    return /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] * 1024;
  } catch {
    return bytes;
  }
}

/** On a service of its own, so that no earlier work has already grown a heap. */
export async function memory({ footage }) {
  const path = await footage.looped(Math.ceil(1024 ** 3 / statSync(footage.clip).size));
  const kerf = await launch();
  await kerf.upload(await testClip());
  const before = new Map(familyOf(kerf.pid).map(({ pid, bytes }) => [pid, bytes]));
  const growth = new Map();
  const sample = () => {
    for (const entry of familyOf(kerf.pid)) {
      growth.set(
        nameOf(entry),
        Math.max(growth.get(nameOf(entry)) ?? 0, peakBytes(entry) - (before.get(entry.pid) ?? 0)),
      );
    }
  };
  const sampler = setInterval(sample, 250);
  try {
    let file;
    const digest = createHash("sha256");
    const upSeconds = await secondsOf(async () => {
      file = await kerf.uploadChunked(path);
    });
    const { metadata } = await kerf.get(`/files/${file.id}?wait=300`);
    const downSeconds = await secondsOf(async () => {
      for await (const chunk of (await fetch((await kerf.get(`/files/${file.id}/download`)).download_url)).body)
        digest.update(chunk);
    });
    if (digest.digest("hex") !== metadata.sha256) throw new Error("The download differs from what was probed");
    sample();
    const largest = Math.max(...growth.values());
    const each = [...growth].map(([name, bytes]) => `${name} ${megabytes(bytes)}`).join(", ");
    const detail = `${each}; ${megabytes(file.file_size)} up in ${upSeconds.toFixed(0)} s, down in ${downSeconds.toFixed(0)} s`;
    return [
      {
        what: "Largest growth of any process over a 1 GB upload, probe and download",
        result: megabytes(largest),
        target: "200 MB or less",
        met: largest <= 200e6,
        detail,
      },
    ];
  } finally {
    clearInterval(sampler);
    await kerf.stop();
    rmSync(path);
  }
}
