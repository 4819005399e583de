import { appendFileSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { PassThrough } from "node:stream";
import * as fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { openObjects } from "../../cli/store/objects.ts";
import { openUploads } from "../../cli/store/uploads.ts";
import { pathOfKey, segmentOfName } from "../../container/contract/protocol/file-store.ts";
import { eventually } from "../support/eventually.ts";

const MIB = 2 ** 20;
const filled = (letter) => Buffer.alloc(2 * MIB, letter);
const lettersOf = (bytes) => [...new Set(bytes.toString())].join("");

async function reopen(folder) {
  const objects = await openObjects(folder, { checkRoom() {} });
  return openUploads(folder, objects, { checkRoom() {} });
}

async function newUpload() {
  const folder = mkdtempSync(join(tmpdir(), "kerf-store-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const uploads = await reopen(folder);
  const name = { key: "a/source", uploadId: await uploads.create({ key: "a/source", partBytes: 2 * MIB }) };
  const fileEndingIn = (ending) =>
    join(
      folder,
      "uploads",
      readdirSync(join(folder, "uploads")).find((file) => file.endsWith(ending)),
    );
  const write = (partNumber, chunks) => uploads.writePart(name, { partNumber, sizeBytes: 2 * MIB }, chunks);
  /** Writes half of a part, and waits until that is in the file. */
  async function stall(partNumber, letter) {
    const body = new PassThrough();
    const written = write(partNumber, body);
    body.write(filled(letter).subarray(MIB));
    await eventually(() => expect(readFileSync(fileEndingIn(".bytes")).includes(letter)).toBe(true));
    return () => body.end(filled(letter).subarray(MIB)) && written;
  }
  const stored = () => lettersOf(readFileSync(join(folder, "objects/a/source")));
  return { folder, uploads, name, fileEndingIn, write, stall, stored };
}

test("every key has a path of its own inside the folder, from which it can be read back", () => {
  const pieces = fc.oneof(
    fc.constantFrom("..", ".", "/", "\\", "%", "%2e", "\0", "C:"),
    fc.string({ unit: "grapheme" }),
  );
  fc.assert(
    fc.property(fc.array(pieces), (parts) => {
      const path = pathOfKey(parts.join(""));
      expect(resolve("/root", path)).toBe(`/root/${path}`);
      expect(path).toMatch(/^[\w%./-]+$/);
      expect(path.split("/").map(segmentOfName).join("/")).toBe(parts.join(""));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("a stalled write of a part holds up no later one, and cannot change its bytes", async () => {
  const { uploads, name, write, stall, stored } = await newUpload();
  const finish = await stall(1, "a");
  const later = await write(1, [filled("b")]);
  await expect(uploads.complete(name, [await finish()])).rejects.toThrow("(10025)");
  await uploads.complete(name, [later]);
  expect(stored()).toBe("b");
});

test("a write that is under way when the upload is completed cannot change the object", async () => {
  const { uploads, name, write, stall, stored } = await newUpload();
  const first = await write(1, [filled("a")]);
  const finish = await stall(2, "b");
  await uploads.complete(name, [first]);
  await expect(finish()).rejects.toThrow("(10024)");
  expect(stored()).toBe("a");
});

test("after a crash the flushed parts are kept, and one that was being written again is missing", async () => {
  const { folder, name, fileEndingIn, write, stall, stored } = await newUpload();
  const parts = [await write(1, [filled("a")]), await write(2, [filled("b")])];
  const finish = await stall(2, "c");
  appendFileSync(fileEndingIn(".log"), `\n2 ${2 * MIB} ${parts[1].etag}`);

  const uploads = await reopen(folder);
  await expect(uploads.complete(name, parts)).rejects.toThrow("(10025)");
  await uploads.writePart(name, { partNumber: 2, sizeBytes: 2 * MIB }, [filled("b")]);
  await Promise.all([uploads.complete(name, parts), expect(uploads.complete(name, parts)).rejects.toThrow("(10024)")]);
  expect(stored()).toBe("ab");
  expect(readdirSync(join(folder, "uploads"))).toEqual([]);
  onTestFinished(() => finish().catch(() => {}));
});

test("a part that is too long cannot reach into its neighbour", async () => {
  const { uploads, name, write, stored } = await newUpload();
  const second = await write(2, [filled("b")]);
  await expect(write(1, [filled("x"), filled("x")])).rejects.toThrow("(10048)");
  await uploads.complete(name, [await write(1, [filled("a")]), second]);
  expect(stored()).toBe("ab");
});
