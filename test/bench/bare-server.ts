import { createReadStream, createWriteStream, statSync } from "node:fs";
import { createServer } from "node:http";
import { pipeline } from "node:stream/promises";

// A server that only streams one file to and from the disk. Unlike Kerf, it does not flush what it writes.

const [path] = process.argv.slice(2);
const server = createServer(async (request, response) => {
  if (request.method === "GET")
    return createReadStream(path).pipe(response.writeHead(200, { "content-length": statSync(path).size }));
  await pipeline(request, createWriteStream(path));
  response.end("{}");
});
server.listen(0, "127.0.0.1", () => process.send(server.address().port));
