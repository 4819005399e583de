import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { termsOf } from "../../worker/search/terms.ts";
import { api, probedFile, send, submit, sweepAfter, takeRequest } from "./support/api.ts";
import { hooks, strictly, tally, violations } from "./support/strict.ts";

const times = (count, item) => Array(count).fill(item);

test.each([
  [
    "parameters",
    ({ DB }) =>
      DB.prepare(`select ${times(101, "?")}`)
        .bind(...times(101, 1))
        .all(),
  ],
  ["LIKE", ({ DB }) => DB.prepare("select ? like ?").bind("a", "b".repeat(51)).all()],
  ["too large", ({ DB }) => DB.prepare("select ?").bind("é".repeat(1_000_001)).all()],
  ["queries", ({ DB }) => DB.batch(times(1001, DB.prepare("select 1")))],
  [
    "subrequests",
    ({ METER }) => {
      hooks.around = async () => {};
      return Promise.all(times(10_001, "a").map((name) => METER.getByName(name).erase()));
    },
  ],
  ["chain of calls", () => strictly(({ METER }) => METER.getByName("a").erase(), env, 16)],
  ["one write a second", ({ BUCKET }) => BUCKET.put("twice", "a").then(() => BUCKET.put("twice", "b"))],
  [
    "outgoing body",
    ({ PUBLIC_NETWORK }) =>
      PUBLIC_NETWORK.fetch("https://a.test", { method: "PUT", body: new Uint8Array(100 * 2 ** 20 + 1) }),
  ],
  ["Too many keys", ({ BUCKET }) => BUCKET.delete(times(1001, "a"))],
])("the strict bindings notice %s", async (cause, work) => {
  await expect(strictly(work)).rejects.toThrow(cause);
  expect(violations.splice(0)).toEqual([expect.stringContaining(cause)]);
});

test("a seventh call waits until one of six is answered", async () => {
  await strictly(async ({ BUCKET }) => {
    const bodies = Array.from({ length: 6 }, () => new FixedLengthStream(1));
    const puts = bodies.map(({ readable }, index) => BUCKET.put(`waiting/${index}`, readable));
    const seventh = BUCKET.head("waiting/0");
    await env.BUCKET.head("waiting/0");
    await new Response("a").body.pipeTo(bodies[0].writable);
    expect(await seventh).toMatchObject({ size: 1 });
    await Promise.all([...bodies.slice(1).map(({ writable }) => new Response("a").body.pipeTo(writable)), ...puts]);
    await env.BUCKET.delete(bodies.map((_, index) => `waiting/${index}`));
  });
});

test("the Worker's own calls go through them", async () => {
  const before = tally.queries;
  await api.get("/files");
  const afterRequest = tally.queries;
  await probedFile();
  expect([afterRequest - before, tally.queries - afterRequest > 5]).toEqual([1, true]);
});

/** Copies a table's first row, with new values in the columns named, until the table has `total`. */
async function fill(table, total, changes) {
  const { results } = await env.DB.prepare(`select name from pragma_table_info('${table}') where name != 'seq'`).all();
  const columns = results.map(({ name }) => name);
  await env.DB.prepare(
    `with recursive counter(n) as (select count(*) + 1 from ${table} union all select n + 1 from counter where n < ${total})
     insert into ${table} (${columns}) select ${columns.map((name) => changes[name] ?? name)} from counter, (select * from ${table} order by rowid limit 1)`,
  ).run();
}

test("listing or searching files or jobs at 100,000 rows reads no more rows than at 1,000", async () => {
  const fileId = await probedFile();
  const metadata = { customer: "c1" };
  await api.patch(`/files/${fileId}`, { user_metadata: metadata });
  await submit(fileId, { metadata });
  await (await takeRequest()).complete();
  await sweepAfter(0);
  const terms = await termsOf({ accountId: "operator", id: fileId, text: "clip.mp4", metadata });
  // A copy of a row counts as indexed, so it is given the terms of the original.
  const indexCopies = (table, search) =>
    env.DB.prepare(
      `insert into ${search} (rowid, terms) select seq, ? from ${table} where seq > (select max(rowid) from ${search})`,
    )
      .bind(terms)
      .run();
  const LISTS = [
    ...[
      "/files",
      "/files?cursor=500",
      "/files?parent_id=none",
      "/files?with_results=true&include_assets=false",
      "/files?sort=oldest&cursor=500&q=clip&type=video",
      "/files?sort=name",
      ...["q=giraffe", "q=z", "q=東京", "q=clip+giraffe", "user_metadata.customer=c"].flatMap((miss) =>
        ["newest", "name", "largest", "oldest&parent_id=none"].map((sort) => `/files?${miss}&sort=${sort}`),
      ),
      "/files?q=c&cursor=500",
      "/files?q=clip&with_results=true&include_assets=false",
      "/files?user_metadata.customer=c1",
      "/files?sort=largest",
      `/files?parent_id=${fileId}`,
      `/files?sha256=${"1".repeat(64)}`,
    ],
    ...[
      "/jobs",
      "/jobs?cursor=500",
      "/jobs?status=complete",
      "/jobs?status=failed",
      `/jobs?file_id=${fileId}`,
      "/jobs?batch_id=none",
      "/jobs?metadata.customer=c&status=complete",
      "/jobs?metadata.customer=c1&cursor=500",
    ],
  ].map((path) => `/api/v1${path}`);

  async function rowsReadAt(total) {
    const inFile = "'file' || n";
    await fill("files", total, { id: inFile });
    await fill("versions", total, {
      id: "'version' || n",
      file_id: inFile,
      prefix: "n || '/'",
      info: "null",
      error: "'{}'",
    });
    await fill("jobs", total, { id: "'job' || n", file_id: inFile, outputs: "'[]'" });
    await Promise.all([indexCopies("files", "file_search"), indexCopies("jobs", "job_search")]);
    const read = {};
    for (const path of [...LISTS, `/files?parent=${fileId}`, `/status/${fileId}`]) {
      Object.assign(tally, { isCountingRows: true, rowsRead: 0 });
      expect((await send(path, { headers: { authorization: `Bearer ${api.key}` } })).status).toBe(200);
      read[path] = tally.rowsRead;
    }
    tally.isCountingRows = false;
    return read;
  }
  const few = await rowsReadAt(1000);
  expect(few["/api/v1/files"]).toBeGreaterThan(50);
  expect(few["/api/v1/files?user_metadata.customer=c1"]).toBeGreaterThan(50);
  expect(few["/api/v1/files?q=giraffe&sort=name"]).toBeLessThan(20);
  expect(await rowsReadAt(100_000)).toEqual(few);
});
