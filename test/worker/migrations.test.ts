import { applyD1Migrations } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { api, probedFile, publish, rowsIn, send, storedKeys, submit, sweepAfter, textOf } from "./support/api.ts";

/** Runs these statements to put the records in the state that release 0.1.0 left, and then migrates them. */
async function upgradeFrom(...statements) {
  const undo = [
    "alter table webhooks drop column disabled_at",
    "drop index batches_age",
    "drop index jobs_age",
    "delete from d1_migrations where name = '0005_lifetimes.sql'",
  ];
  await env.DB.batch([...statements, ...undo].map((sql) => env.DB.prepare(sql)));
  await applyD1Migrations(env.DB, env.MIGRATIONS);
}

test("assets that were about to expire without their file are given its lifetime", async () => {
  const fileId = await probedFile();
  await publish(fileId);
  await upgradeFrom("update files set expires_at = 1 where parent_id is not null");
  await sweepAfter(1);
  expect(await rowsIn("files")).toBe(6);
});

test("a publication that had lost its poster shows a thumbnail, and one that had lost its stream says so", async () => {
  const fileId = await probedFile();
  const { outputs } = await publish(fileId);
  const path = `/files/${fileId}/playback`;
  const { embed_url } = await api.get(path);
  const lose = ({ file_id }) => [
    `delete from versions where file_id = '${file_id}'`,
    `delete from files where id = '${file_id}'`,
  ];
  await upgradeFrom(...lose(outputs[2]));
  expect(await textOf(await send((await api.get(path)).poster_url))).toBe("thumbnail");

  await upgradeFrom(...lose(outputs[0]));
  expect(await api.refusal("GET", path)).toMatchObject({
    status: 404,
    message: expect.stringContaining("Publish it again"),
  });
  expect((await send(embed_url)).status).toBe(404);
  await publish(fileId);
  expect((await send(embed_url)).status).toBe(200);
});

test("the bytes and the jobs of a file whose record had gone are cleared away", async () => {
  const [kept, gone] = [await probedFile(), await probedFile()];
  const job = await submit(gone);
  await upgradeFrom(`delete from files where id = '${gone}'`);
  await sweepAfter(0);
  expect([(await api.get(`/jobs/${job.id}`)).status, (await storedKeys()).length]).toEqual(["cancelled", 1]);
  expect((await api.get(`/files/${kept}`)).status).toBe("ready");
});
