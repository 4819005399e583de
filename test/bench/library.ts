import { globSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { testClip } from "../support/clips.ts";
import { launch } from "../support/service.ts";
import { median, secondsOf } from "./measure.ts";

const [FEW, MANY] = [1000, 100_000];
const TURNS = 9;
const QUERIES = {
  "The library's first page": "with_results=true&include_assets=false",
  "The same, by name": "with_results=true&include_assets=false&sort=name",
  "A search that many files match": "q=holiday",
  "A search by name, that every file matches": "q=holiday&sort=name",
  "A search that no file matches": "q=giraffe",
  "A filter that no file matches": "type=audio",
};

/** Copies the only file's rows, in the database of a service that is stopped. */
function copyFile(state, total) {
  const paths = globSync(join(state, "**/*[dD]1*/**/*.sqlite")).filter((path) => !path.endsWith("metadata.sqlite"));
  using database = new DatabaseSync(paths[0]);
  for (const [table, changes] of Object.entries({
    files: { id: "'file' || n", title: "'Holiday ' || hex(randomblob(8))", description: "hex(randomblob(100))" },
    versions: { id: "'version' || n", file_id: "'file' || n", prefix: "n || '/'" },
  })) {
    const columns = database
      .prepare(`select name from pragma_table_info('${table}') where name != 'seq'`)
      .all()
      .map(({ name }) => name);
    database.exec(`with recursive counter(n) as (select count(*) + 1 from ${table} union all select n + 1 from counter where n < ${total})
      insert into ${table} (${columns}) select ${columns.map((name) => changes[name] ?? name)} from counter, (select * from ${table} order by rowid limit 1)`);
  }
}

async function timesAt(state, total) {
  copyFile(state, total);
  const kerf = await launch({ state });
  // The copies are not in the search index yet. Each of these requests adds to it.
  while ((await kerf.request("GET", "/files?q=holiday&limit=1")).status === 503);
  const times = {};
  for (const [what, query] of Object.entries(QUERIES)) {
    const all = [];
    while (all.length < TURNS) all.push(await secondsOf(() => kerf.get(`/files?limit=36&${query}`)));
    times[what] = median(all);
  }
  await kerf.stop();
  return times;
}

/**
 * Each time is the median of nine requests for a page of 36 files. A filter on the type reads files until it has a
 * page, so one that matches nothing reads the whole library.
 */
export async function library() {
  const kerf = await launch();
  await kerf.upload(await testClip({ seconds: 0.1 }));
  await kerf.stop();
  const [few, many] = [await timesAt(kerf.state, FEW), await timesAt(kerf.state, MANY)];
  const [firstPage] = Object.values(few);
  return Object.entries(many).map(([what, seconds]) => {
    const limit = /filter|by name, that/.test(what) ? 20 : 2;
    return {
      what: `${what}, among 100,000 files, against the first page among 1,000`,
      result: `${(seconds / firstPage).toFixed(1)}× the time`,
      target: `${limit}× or less`,
      met: seconds <= limit * firstPage,
      detail: `${Math.round(seconds * 1000)} ms, against ${Math.round(firstPage * 1000)} ms`,
    };
  });
}
