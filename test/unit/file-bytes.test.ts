import { mkdtemp, open, rm, utimes } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { bytesOf } from "../../cli/commands/file-bytes.ts";

/** Creates a sparse file: only the last bytes are written, so it takes no disk space. */
async function fileEndingAt(sizeBytes) {
  const folder = await mkdtemp(join(tmpdir(), "kerf-test-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  const path = join(folder, "video.mp4");
  await using file = await open(path, "w");
  await file.write("end", sizeBytes - 3);
  return path;
}

test("a file above 4 GiB is read to its end", async () => {
  const bytes = await bytesOf(await fileEndingAt(5e9));
  const last = bytes.slice(5e9 - 3, 6e9);
  expect([bytes.size, last.size, `${Buffer.from(await last.arrayBuffer())}`]).toEqual([5e9, 3, "end"]);
});

test("a file that changes during an upload is refused", async () => {
  const path = await fileEndingAt(100);
  const bytes = await bytesOf(path);
  await utimes(path, 1, 1);
  await expect(bytes.slice(0, 50).arrayBuffer()).rejects.toThrow(/changed while it was being read/);
});
