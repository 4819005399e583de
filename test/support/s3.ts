import S3rver from "@20minutes/s3rver";
import s3Accounts from "@20minutes/s3rver/lib/models/account.js";
import { AwsClient } from "aws4fetch";
import { fileOf } from "./clips.ts";
import { scratch } from "./ffmpeg.ts";

export const credentials = { access_key_id: "KERFTESTKEY", secret_access_key: "a-secret-that-must-not-leak" };
export const s3 = new AwsClient({
  accessKeyId: credentials.access_key_id,
  secretAccessKey: credentials.secret_access_key,
  service: "s3",
  region: "us-east-1",
  retries: 0,
});

/** An S3 server on loopback with one bucket. It checks the signature of a request that has one, and keeps each request. */
export async function startBucket(name = "media") {
  s3Accounts.DUMMY_ACCOUNT.createKeyPair(credentials.access_key_id, credentials.secret_access_key);
  const server = new S3rver({
    address: "127.0.0.1",
    port: 0,
    silent: true,
    directory: scratch(),
    configureBuckets: [{ name }],
  });
  const endpoint = `http://127.0.0.1:${(await server.run()).port}`;
  const requests = [];
  server.httpServer.prependListener("request", ({ method, url, headers }) =>
    requests.push({ method, url, headers: { ...headers } }),
  );
  const objectAt = (key) => `${endpoint}/${name}/${key.split("/").map(encodeURIComponent).join("/")}`;
  return {
    settings: { bucket: name, endpoint, credentials },
    requests,
    objectAt,
    put: (key, body) => s3.fetch(objectAt(key), { method: "PUT", body }),
    async keysUnder(prefix) {
      const listing = await (await s3.fetch(`${endpoint}/${name}?prefix=${prefix}`)).text();
      return [...listing.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key).sort();
    },
    async save(key) {
      const response = await s3.fetch(objectAt(key));
      if (!response.ok) throw new Error(`There is no ${key} in the bucket`);
      return fileOf(key.split(".").at(-1), Buffer.from(await response.arrayBuffer()));
    },
    stop() {
      server.httpServer.closeAllConnections();
      return server.close();
    },
  };
}
