import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { deploy } from "../../cli/deploy.ts";

/** A Cloudflare account as wrangler shows it. It refuses what the real one would, such as making something twice. */
function standInAccount(failing = () => false) {
  const account = { databases: [], buckets: [], migrated: false, secrets: null, deploys: 0 };
  const ok = (value = "") => ({ ok: true, stdout: `A notice\n${JSON.stringify(value, null, 2)}`, stderr: "" });
  const refused = (stderr) => ({ ok: false, stdout: "", stderr });
  const add = (list, name) => (list.includes(name) ? refused("already exists") : ok(list.push(name)));
  const commands = {
    "d1 list": () => ok(account.databases.map((name) => ({ name }))),
    "d1 create": ([name]) => add(account.databases, name),
    "r2 bucket info": ([name]) =>
      account.buckets.includes(name) ? ok({}) : refused("The specified bucket does not exist. [code: 10006]"),
    "r2 bucket create": ([name]) => add(account.buckets, name),
    "d1 migrations apply": ([name]) =>
      account.databases.includes(name) ? ok(Object.assign(account, { migrated: true })) : refused("no database"),
    "secret list": () =>
      account.secrets
        ? ok(Object.keys(account.secrets).map((name) => ({ name })))
        : refused('Worker "kerf" not found.'),
    deploy([, file]) {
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
  return { account, printed, run: (env = {}) => deploy(wrangler, (line) => printed.push(line), env) };
}

test("a first deploy makes everything and shows the key once; a second changes no secret", async () => {
  const { account, printed, run } = standInAccount();
  await run();
  const secrets = { ...account.secrets };
  await run();
  expect(account).toMatchObject({ databases: ["kerf"], buckets: ["kerf-media"], deploys: 2, secrets });
  expect(secrets.KERF_API_KEY).toMatch(/^kf_live_\w{40}$/);
  expect(printed.filter((line) => line.includes(secrets.KERF_API_KEY))).toHaveLength(1);
  expect(printed.join()).not.toContain(secrets.KERF_SIGNING_SECRET);
});

test("only a missing secret is set, from the environment if it is there", async () => {
  const { account, run } = standInAccount();
  account.secrets = { KERF_SIGNING_SECRET: "in use" };
  await run({ KERF_API_KEY: "chosen", KERF_SIGNING_SECRET: "another" });
  expect(account.secrets).toMatchObject({ KERF_API_KEY: "chosen", KERF_SIGNING_SECRET: "in use" });
});

test.each(["d1 list", "r2 bucket info", "d1 migrations apply", "secret list", "deploy"])(
  "if %s fails it stops, and a repeat finishes",
  async (step) => {
    let isDown = true;
    const { account, run } = standInAccount((name) => isDown && name === step);
    account.secrets = { KERF_API_KEY: "in use" };
    await expect(run()).rejects.toThrow("The network is down");
    expect(account.deploys).toBe(0);
    isDown = false;
    await run();
    expect(account).toMatchObject({ deploys: 1, secrets: { KERF_API_KEY: "in use" } });
  },
);
