import { env } from "cloudflare:workers";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fold, sortNameOf } from "../../worker/search/fold.ts";
import { range } from "../support/range.ts";
import {
  api,
  eventually,
  newAccount,
  probedFile,
  RESIZE,
  rowsIn,
  submit,
  sweepAfter,
  takeRequest,
  useSettings,
} from "./support/api.ts";
import { publish } from "./support/publishing.ts";
import { hooks } from "./support/strict.ts";

const list = async (query, client = api) => (await client.get(`/files?${new URLSearchParams(query)}`)).data;
const namesOf = async (query, client) => (await list(query, client)).map(({ filename }) => filename);

/** Writes the rows alone, as an earlier release did. A file is its name, or its name and its `user_metadata`. */
async function storeFiles(given, accountId = "operator") {
  const rows = given.map((file) => [crypto.randomUUID(), ...[file].flat()]);
  const insert = (sql) => env.DB.prepare(`${sql} from json_each(?2)`).bind(accountId, JSON.stringify(rows));
  await env.DB.batch([
    insert(`insert into files (id, account_id, filename, user_metadata, version, latest_version, created_at, updated_at)
      select value ->> 0, ?1, value ->> 1, value ->> 2, 1, 1, 0, 0`),
    insert(`insert into versions (id, account_id, file_id, version, filename, prefix, entry, is_folder, size_bytes, mime_type, error, created_at)
      select value ->> 0, ?1, value ->> 0, 1, value ->> 1, value ->> 0, 'source', 0, key, 'video/mp4', '{"error_code": "VIDEO_004", "message": ""}', 0`),
  ]);
  return rows.map(([id]) => id);
}

describe("a search", () => {
  test("ignores case and accents in any script", async () => {
    const searches = {
      "ДеньРождения.mp4": ["ДеньРождения.mp4", "деньрождения", "РОЖД"],
      "Ёлка.mp4": ["елка"],
      "ΟΔΥΣΣΈΑΣ.mov": ["οδυσσεας", "Οδυς"],
      "Straße in Łódź.mkv": ["STRASSE lodz"],
      "İstanbul ılık.mp4": ["istanbul ILIK"],
      "Tiếng Việt đẹp.mp4": ["tieng viet dep"],
      "שָׁלוֹם.mp4": ["שלום"],
      "مَرْحَبًا.mp4": ["مرحبا"],
      "ＴＯＫＹＯ東京ﾀﾜｰ.mp4": ["tokyo", "京", "東京", "タワー"],
      ["한국어.mp4".normalize("NFD")]: ["한국", "어"],
      "कील.mp4": ["कील"],
      "काल 🎬.mp4": ["काल", "🎬"],
    };
    await storeFiles(Object.keys(searches));
    for (const [name, all] of Object.entries(searches))
      for (const q of all) expect(await namesOf({ q }), q).toEqual([name]);
  });

  test("finds exactly the files that contain every word, whatever its length or its signs", async () => {
    const unit = fc.constantFrom(..."aabbAÄß1 \"*():^-_.'\\東🎬", "OR", "NEAR", "＂");
    const names = await fc.sample(fc.string({ unit, minLength: 1, maxLength: 12, size: "max" }), {
      seed: 1,
      numRuns: 60,
    });
    await storeFiles(names);
    const part = fc
      .tuple(fc.constantFrom(...names), fc.nat(5), fc.integer({ min: 1, max: 7 }))
      .map(([name, start, length]) => [...name].slice(start, start + length).join(""));
    await fc.assert(
      fc.asyncProperty(fc.oneof(part, fc.string({ unit, maxLength: 5 })), async (q) => {
        const words = fold(q).split(" ");
        const expected = names.filter((name) => words.every((word) => fold(name).includes(word)));
        expect(await namesOf({ q, sort: "oldest", limit: 100 })).toEqual(expected);
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test("does not join the end of one word to the start of the next", async () => {
    await storeFiles(["abc bcd"]);
    expect(await namesOf({ q: "abcd" })).toEqual([]);
    expect(await namesOf({ q: "b\0" })).toEqual([]);
  });

  test("follows a file through its changes, and its terms go with it", async () => {
    const id = await probedFile();
    expect(await namesOf({ q: "clip" })).toEqual(["clip.mp4"]);
    await api.patch(`/files/${id}`, { filename: "talk.mp4" });
    expect(await namesOf({ q: "clip" })).toEqual([]);
    await submit(id);
    await (await takeRequest()).complete();
    await publish(id);
    expect(await list({ q: "talk resize" })).toMatchObject([{ parent_id: id }]);
    expect(await rowsIn("file_search")).toBe(await rowsIn("files"));
    await api.delete(`/files/${id}?children=true`);
    expect(await rowsIn("file_search")).toBe(0);
  });

  test("is not left behind by a change or a deletion that comes while the index is written", async () => {
    const [renamed, deleted] = await storeFiles(["old.mp4", "gone.mp4"]);
    hooks.around = async (call, run) => {
      if (call.name !== "batch") return run();
      hooks.around = null;
      await api.patch(`/files/${renamed}`, { filename: "new.mp4" });
      await api.delete(`/files/${deleted}`);
      return run();
    };
    await list({ q: "old" });
    expect(await rowsIn("file_search")).toBe(1);
    const found = await Promise.all(["old", "new", "new"].map((q) => namesOf({ q })));
    expect(found).toEqual([[], ["new.mp4"], ["new.mp4"]]);
  });

  test("pages through its matches in every order", async () => {
    await storeFiles(["take 10", "other", "take 9", "Take 1", "take 02"]);
    const expected = {
      oldest: ["take 10", "take 9", "Take 1", "take 02"],
      newest: ["take 02", "Take 1", "take 9", "take 10"],
      largest: ["take 02", "Take 1", "take 9", "take 10"],
      name: ["Take 1", "take 02", "take 9", "take 10"],
    };
    for (const [sort, names] of Object.entries(expected)) {
      const first = await api.get(`/files?q=take&limit=3&sort=${sort}`);
      const rest = await namesOf({ q: "take", sort, cursor: first.next_cursor });
      expect([...first.data.map(({ filename }) => filename), ...rest], sort).toEqual(names);
    }
  });

  test("covers more files than one batch indexes, and so does the sweep", async () => {
    const wordy = range(0, 30).map((index) => [`wordy ${index}`, { notes: "x".repeat(8000) }]);
    await storeFiles(wordy);
    expect(await list({ q: "wordy" })).toHaveLength(30);
    await storeFiles(range(0, 1100).map((index) => `${index}`));
    await sweepAfter(0);
    await eventually(async () => expect(await rowsIn("file_search")).toBe(1130));
  });

  test("answers 503, and not a part of the truth, while the index is far behind", async () => {
    await storeFiles(range(0, 26).map((index) => [`huge ${index}`, { notes: " ".repeat(200_000) }]));
    const response = await api.request("GET", "/files?q=huge");
    expect([response.status, response.headers.get("retry-after")]).toEqual([503, "1"]);
    expect((await response.json()).message).toContain("index is still being built");
    expect(await list({ q: "25" })).toMatchObject([{ filename: "huge 25" }]);
  });
});

test("by name, numbers go by their value and accented letters go with the plain ones", async () => {
  const names = ["2 b", "10 a", "Äpfel", "apple", "clip 2", "Clip 010", "clip 100", "Øre", "Zebra", "ёж", "Жук"];
  await storeFiles(names.toReversed());
  expect(await namesOf({ sort: "name" })).toEqual(names);
  const number = fc.bigInt({ min: 0n, max: 10n ** 30n });
  await fc.assert(
    fc.asyncProperty(number, number, (a, b) => sortNameOf(`s${a}e`) < sortNameOf(`S0${b}e`) === a < b),
    { seed: 1 },
  );
});

describe("a filter on the user's own JSON", () => {
  test("matches whole values, of any type and at any depth", async () => {
    await storeFiles([
      ["one", { customer: "c1", lesson: 12, tags: ["a", "b"], "a b&=": "" }],
      ["ten", { customer: "c10", lesson: "12", draft: true, owner: { id: "c1" } }],
      ["upper", { customer: "C1", lesson: 120, tags: ["b"], draft: null }],
      "none",
    ]);
    for (const [query, names] of Object.entries({
      "user_metadata.customer=c1": ["one"],
      "user_metadata[customer]=c10": ["ten"],
      "user_metadata.customer=c": [],
      "user_metadata.lesson=12": ["ten", "one"],
      "user_metadata.lesson=12&user_metadata.draft=true": ["ten"],
      "user_metadata.lesson=12&q=on": ["ten", "one"],
      "user_metadata.lesson=12&q=tags": ["one"],
      "user_metadata.owner.id=c1": ["ten"],
      "user_metadata.tags=b": ["upper", "one"],
      "user_metadata.a+b%26%3D=": ["one"],
    }))
      expect(await namesOf(query), query).toEqual(names);
  });

  test.each([
    ["user_metadata=c1", "user_metadata: write it as user_metadata.KEY=VALUE"],
    ["user_metadata.a=1&user_metadata[a]=2", "user_metadata.a: may be given only once"],
    [`user_metadata.${"k".repeat(201)}=1`, "user_metadata: a key may have at most 200 characters"],
    ["user_metadata.__proto__=1", "user_metadata.__proto__: is not a key"],
    ["metadata.a=1", "metadata.a: unknown field"],
  ])("refuses %.40s", async (query, message) => {
    expect(await api.refusal("GET", `/files?${query}`)).toMatchObject({
      status: 400,
      message: expect.stringContaining(message),
    });
  });

  test("finds jobs, those of a batch too, until they expire", async () => {
    useSettings({ KERF_JOB_TTL_SECONDS: 60 });
    const fileId = await probedFile();
    const single = await submit(fileId, { metadata: { customer: "c1" } });
    await submit(fileId, { metadata: { customer: "c10" } });
    const batch = await api.post("/batches", { file_ids: [fileId], operations: RESIZE, metadata: { customer: "c1" } });
    const first = await api.get("/jobs?metadata.customer=c1&limit=1");
    expect(first.data).toMatchObject([{ id: batch.jobs[0].id }]);
    expect(await api.get(`/jobs?metadata.customer=c1&cursor=${first.next_cursor}`)).toMatchObject({
      data: [{ id: single.id }],
      next_cursor: null,
    });
    expect((await api.get("/jobs?metadata.customer=c1&status=failed")).data).toEqual([]);
    await api.delete(`/files/${fileId}`);
    await sweepAfter(1);
    expect(await rowsIn("job_search")).toBe(0);
  });

  test("sees only the caller's account, whose terms go with it", async () => {
    const other = await newAccount();
    await storeFiles([["mine", { customer: "c1" }]]);
    await storeFiles([["theirs", { customer: "c1" }]], other.id);
    await submit(await probedFile("source", other), { metadata: { customer: "c1" } }, other);
    await sweepAfter(0);
    expect(await namesOf("user_metadata.customer=c1", other)).toEqual(["theirs"]);
    expect(await namesOf("q=c1")).toEqual(["mine"]);
    expect((await api.get("/jobs?metadata.customer=c1")).data).toEqual([]);
    await api.delete(`/accounts/${other.id}`);
    expect(await Promise.all(["file_search", "job_search"].map(rowsIn))).toEqual([1, 0]);
  });
});
