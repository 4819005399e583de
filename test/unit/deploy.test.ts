import { existsSync, readFileSync } from "node:fs";
import { parseEnv } from "node:util";
import { parse as parseToml } from "smol-toml";
import { expect, test } from "vitest";
import { unstable_readConfig as readWithWrangler } from "wrangler";
import { deploy } from "../../cli/deploy.ts";
import { newSecrets } from "../../cli/project/secrets.ts";

/** A fake Cloudflare account behind a fake wrangler. Like the real one, it refuses to create a resource twice. */
function fakeAccount(failing = () => false) {
  const account = { databases: [], buckets: [], migrated: false, secrets: null, deploys: 0, places: {} };
  const after = (args, flag) => (args.includes(flag) ? args[args.indexOf(flag) + 1] : undefined);
  const ok = (value = "") => ({ ok: true, stdout: `A notice\n${JSON.stringify(value, null, 2)}`, stderr: "" });
  const refused = (stderr) => ({ ok: false, stdout: "", stderr });
  const add = (list, name) => (list.includes(name) ? refused("already exists") : ok(list.push(name)));
  const commands = {
    "d1 list": () => ok(account.databases.map((name) => ({ name }))),
    "d1 create"(args) {
      account.places.database = after(args, "--location");
      return add(account.databases, args[0]);
    },
    "r2 bucket info": ([name]) =>
      account.buckets.includes(name)
        ? ok({ location: account.places.bucket.toUpperCase() })
        : refused("The specified bucket does not exist. [code: 10006]"),
    "r2 bucket create"(args) {
      account.places.bucket = after(args, "--location") ?? "enam";
      return add(account.buckets, args[0]);
    },
    "d1 migrations apply": ([binding]) =>
      binding === "DB" && account.databases.length > 0
        ? ok(Object.assign(account, { migrated: true }))
        : refused("no database"),
    "secret list": () =>
      account.secrets
        ? ok(Object.keys(account.secrets).map((name) => ({ name })))
        : refused('Worker "kerf" not found.'),
    deploy(args) {
      const [file, config] = [after(args, "--secrets-file"), after(args, "--config")];
      account.config = config && JSON.parse(readFileSync(config, "utf8"));
      account.readConfig = config && readWithWrangler({ config });
      if (!account.migrated || account.buckets.length === 0) return refused("a binding is missing");
      account.secrets = { ...account.secrets, ...(file && JSON.parse(readFileSync(file, "utf8"))) };
      return ok(account.deploys++);
    },
  };
  async function wrangler(args) {
    const name = Object.keys(commands).find((command) => args.join(" ").startsWith(command));
    return failing(name) ? refused("The network is down") : commands[name](args.slice(name.split(" ").length));
  }
  const printed = [];
  return { account, printed, run: (env = {}, options) => deploy(wrangler, (line) => printed.push(line), env, options) };
}

test("a first deploy creates everything and shows the key once; a second changes no secret", async () => {
  const { account, printed, run } = fakeAccount();
  await run();
  const secrets = { ...account.secrets };
  await run();
  expect(account).toMatchObject({ databases: ["kerf"], buckets: ["kerf-media"], deploys: 2, secrets });
  expect(secrets.KERF_API_KEY).toMatch(/^kf_live_\w{40}$/);
  expect(printed.filter((line) => line.includes(secrets.KERF_API_KEY))).toHaveLength(1);
  expect(printed.join()).not.toContain(secrets.KERF_SIGNING_SECRET);
});

test("only a missing secret is set, from the environment if it is there", async () => {
  const { account, run } = fakeAccount();
  account.secrets = { KERF_SIGNING_SECRET: "in use" };
  await run({ KERF_API_KEY: "chosen", KERF_SIGNING_SECRET: "another" });
  expect(account.secrets).toMatchObject({ KERF_API_KEY: "chosen", KERF_SIGNING_SECRET: "in use" });
});

test.each(["d1 list", "r2 bucket info", "d1 migrations apply", "secret list", "deploy"])(
  "if %s fails the deploy stops, and running it again finishes",
  async (step) => {
    let isDown = true;
    const { account, run } = fakeAccount((name) => isDown && name === step);
    account.secrets = { KERF_API_KEY: "in use" };
    await expect(run()).rejects.toThrow("The network is down");
    expect(account.deploys).toBe(0);
    isDown = false;
    await run();
    expect(account).toMatchObject({ deploys: 1, secrets: { KERF_API_KEY: "in use" } });
  },
);

test("a location applies to the bucket, database, Durable Objects and containers, and later deploys keep it", async () => {
  const { account, printed, run } = fakeAccount();
  const placed = {
    places: { bucket: "weur", database: "weur" },
    config: {
      ...parseToml(readFileSync("wrangler.toml", "utf8")),
      vars: { KERF_LOCATION: "weur", KERF_MAX_ENCODERS: "10" },
      containers: [{ class_name: "Encoder", instance_type: "standard-4", constraints: { regions: ["WEUR"] } }],
    },
  };
  for (const location of ["weur", undefined, "apac"]) {
    await run({}, { location });
    expect(account).toMatchObject(placed);
  }
  expect(printed.filter((line) => line.includes("cannot move"))).toEqual([expect.stringContaining("not in apac")]);
  expect(existsSync("wrangler.deploy.json")).toBe(false);
});

test("with no location everything follows the bucket, and Oceania's containers have a second region", async () => {
  const [usual, oceania] = [fakeAccount(), fakeAccount()];
  await usual.run();
  await oceania.run({}, { location: "oc" });
  expect(
    [usual, oceania].map(({ account }) => [account.places.database, account.config.containers[0].constraints]),
  ).toEqual([
    ["enam", { regions: ["ENAM"] }],
    ["oc", { regions: ["OC", "APAC"] }],
  ]);
});

test.each([
  ["Workers Builds", { WORKERS_CI: "1" }, {}],
  ["any other CI", { CI: "true" }, {}],
  ["a pipe", {}, { isLogged: true }],
])("no secret is printed into the log of %s", async (_name, env, options) => {
  const { account, printed, run } = fakeAccount();
  await run(env, options);
  expect(Object.values(account.secrets).filter((secret) => printed.join().includes(secret))).toEqual([]);
  expect(printed.join()).toContain("npx wrangler secret put KERF_API_KEY");
});

test("the Deploy button asks for every secret, explains each, and suggests no value", () => {
  const names = Object.keys(newSecrets());
  expect({ ...parseEnv(readFileSync(".dev.vars.example", "utf8")) }).toEqual(
    Object.fromEntries(names.map((name) => [name, ""])),
  );
  const { bindings } = JSON.parse(readFileSync("package.json", "utf8")).cloudflare;
  expect(names.filter((name) => !bindings[name]?.description)).toEqual([]);
});

test("however Kerf is deployed, objects change together with the Worker, and logs hold no query string", async () => {
  const { account, run } = fakeAccount();
  await run();
  // `wrangler deploy` and the Deploy button read wrangler.toml, and `kerf deploy` writes a file of its own.
  for (const config of [readWithWrangler({ config: "wrangler.toml" }), account.readConfig])
    expect(config).toMatchObject({
      durable_objects: { code_update_strategy: { mode: "immediate" } },
      observability: { redact_query_string: true, logs: { enabled: true, invocation_logs: false } },
    });
});

test("a deploy binds Workers AI, which wrangler.toml leaves out so that `wrangler dev` needs no login", async () => {
  const { account, run } = fakeAccount();
  await run();
  expect(account.readConfig.ai).toEqual({ binding: "AI" });
  expect(readWithWrangler({ config: "wrangler.toml" }).ai).toBeUndefined();
});
