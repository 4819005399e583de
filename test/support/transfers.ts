import { hash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished } from "vitest";

export const MIB = 2 ** 20;
export const sha256 = (bytes) => hash("sha256", bytes);

export async function hashOfFile(kerf, id) {
  const response = await fetch((await kerf.get(`/files/${id}/download`)).download_url);
  expect(response.status).toBe(200);
  return sha256(await response.bytes());
}

/** Starts an upload in parts. `send` takes a part's number. Both methods take the service, which may have restarted. */
export async function startParts(kerf, bytes) {
  const { upload_id: id, chunk_size } = await kerf.post("/uploads/init", {
    filename: "a.mp4",
    file_size: bytes.length,
  });
  const partOf = (number) => bytes.subarray((number - 1) * chunk_size, number * chunk_size);
  return {
    id,
    partOf,
    send: (service, number) => service.put(`/uploads/${id}/parts/${number}`, partOf(number)),
    complete: (service) => service.post(`/uploads/${id}/complete`),
  };
}

export const TUS_HEADERS = { "tus-resumable": "1.0.0", "content-type": "application/offset+octet-stream" };

/** Starts a tus upload. `send` continues it from its offset up to `end`, and returns that offset. */
export async function startTus(kerf, bytes) {
  const headers = { "tus-resumable": "1.0.0", "upload-length": `${bytes.length}` };
  const path = new URL((await kerf.request("POST", "/tus", undefined, headers)).headers.get("location")).pathname;
  return {
    path,
    async send(service, end = bytes.length) {
      const offset = (await service.request("HEAD", path, undefined, TUS_HEADERS)).headers.get("upload-offset");
      const chunk = bytes.subarray(Number(offset), end);
      const response = await service.request("PATCH", path, chunk, { ...TUS_HEADERS, "upload-offset": offset });
      expect(response.status, await response.text()).toBe(204);
      return Number(offset);
    },
  };
}

/** Serves a file with ranges. The first response stops after `stallAt` bytes, until `resume` is called. */
export async function stallingOrigin(bytes, stallAt) {
  const [offsets, resumed] = [[], Promise.withResolvers()];
  const server = createServer(async (request, response) => {
    const offset = Number(/\d+/.exec(request.headers.range ?? "0")[0]);
    const range = offset > 0 && { "content-range": `bytes ${offset}-${bytes.length - 1}/${bytes.length}` };
    response.writeHead(range ? 206 : 200, { etag: '"1"', "content-length": bytes.length - offset, ...range });
    if (offsets.push(offset) > 1) return response.end(bytes.subarray(offset));
    response.write(bytes.subarray(0, stallAt));
    await resumed.promise;
    response.end(bytes.subarray(stallAt));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}/a.mp4`, offsets, resume: resumed.resolve };
}
