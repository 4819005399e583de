import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { LOCATIONS, type Location } from "../container/contract/locations.ts";
import { ROOT, readWranglerConfig, UsageError, type WranglerConfig } from "./project.ts";
import { newSecrets } from "./secrets.ts";
import type { Wrangler, WranglerResult } from "./wrangler.ts";

const namesSchema = z.array(z.object({ name: z.string() }));

function failure(doing: string, { stdout, stderr }: WranglerResult): UsageError {
  return new UsageError(
    `Could not ${doing}. Put that right and run this again; what is done will not be redone.\n${stderr || stdout}`,
  );
}

/** Wrangler may print notices before its JSON. */
const namesIn = ({ stdout }: WranglerResult) =>
  namesSchema.parse(JSON.parse(stdout.slice(stdout.search(/^\[/m)))).map(({ name }) => name);

/** Keeps the containers and the Durable Objects near the bucket. Constraints that wrangler.toml has already stand. */
function placedIn(config: WranglerConfig, location: Location): WranglerConfig {
  // Oceania has too few containers to be asked for alone.
  const regions = location === "oc" ? ["OC", "APAC"] : [location.toUpperCase()];
  return {
    ...config,
    vars: { KERF_LOCATION: location, ...config.vars },
    containers: config.containers.map((container) => ({ constraints: { regions }, ...container })),
  };
}

/** `isLogged` says that the output is not going to a person's terminal. */
export type DeployOptions = { location?: Location | undefined; isLogged?: boolean };

/** Brings a Cloudflare account up to date with this checkout. Every step first looks at what is already there. */
export async function deploy(
  wrangler: Wrangler,
  print: (line: string) => void,
  env: Record<string, string | undefined>,
  options: DeployOptions = {},
): Promise<void> {
  const config = readWranglerConfig();
  const [{ binding, database_name: database }] = config.d1_databases;
  const bucket = config.r2_buckets[0].bucket_name;
  async function run(doing: string, args: string[], show = false): Promise<WranglerResult> {
    const result = await wrangler(args, { show });
    if (!result.ok) throw failure(doing, result);
    return result;
  }

  const hintOf = (location: Location | undefined) => (location ? ["--location", location] : []);

  /** Gives where the bucket is. It holds the most and cannot move, so everything else follows it. */
  async function ensureBucket(): Promise<Location | undefined> {
    const look = () => wrangler(["r2", "bucket", "info", bucket, "--json"]);
    let info = await look();
    if (!info.ok) {
      if (!/10006|does not exist/.test(info.stderr + info.stdout)) throw failure("look for the bucket", info);
      print(`Creating the bucket ${bucket}`);
      const create = ["r2", "bucket", "create", bucket, "--no-update-config", ...hintOf(options.location)];
      await run("create the bucket", create);
      info = await look();
    }
    const reported = /"location": *"(\w+)"/.exec(info.stdout)?.[1]?.toLowerCase();
    return LOCATIONS.find((known) => known === reported) ?? options.location;
  }

  const databases = await run("list your databases (`npx wrangler login` signs you in)", ["d1", "list", "--json"]);
  const location = await ensureBucket();
  if (options.location && location !== options.location)
    print(`The bucket ${bucket} is in ${location} and cannot move, so Kerf runs there and not in ${options.location}.`);
  if (!namesIn(databases).includes(database)) {
    print(`Creating the database ${database}`);
    await run("create the database", ["d1", "create", database, "--no-update-config", ...hintOf(location)]);
  }

  // Before the deploy, so that new code never meets an old schema.
  await run("migrate the database", ["d1", "migrations", "apply", binding, "--remote", "--force"], true);

  // Only "no such Worker" means no secrets. Taking any other failure for that would replace the ones in use.
  const listed = await wrangler(["secret", "list", "--format", "json"]);
  if (!listed.ok && !/10007|Worker "[^"]*".* not found/.test(listed.stderr + listed.stdout))
    throw failure("list the secrets", listed);
  const present = listed.ok ? namesIn(listed) : [];
  const missing = Object.entries(newSecrets())
    .filter(([name]) => !present.includes(name))
    .map(([name, generated]) => [name, env[name] ?? generated] as const);

  // Shown first: a deploy can fail after its secrets are set, and they cannot be read back.
  const isLogged = options.isLogged || env.CI || env.WORKERS_CI;
  for (const [name, value] of missing.filter(([name]) => !name.endsWith("_SECRET") && !env[name])) {
    print(
      isLogged
        ? `Setting ${name} to a random value, which is not shown because this output may be kept in a log. Choose your own with \`npx wrangler secret put ${name}\`.`
        : `Setting ${name}. Keep it; it is shown only now: ${value}`,
    );
  }

  await using temporary = new AsyncDisposableStack();
  const args = ["deploy"];
  if (missing.length > 0) {
    const folder = temporary.adopt(await mkdtemp(join(tmpdir(), "kerf-deploy-")), (path) =>
      rm(path, { recursive: true }),
    );
    await writeFile(join(folder, "secrets.json"), JSON.stringify(Object.fromEntries(missing)), { mode: 0o600 });
    args.push("--secrets-file", join(folder, "secrets.json"));
  }
  if (location) {
    // Beside wrangler.toml, since the paths inside are relative to it.
    const path = temporary.adopt(join(ROOT, "wrangler.deploy.json"), (file) => rm(file, { force: true }));
    await writeFile(path, JSON.stringify(placedIn(config, location)));
    args.push("--config", path);
  }
  await run("deploy (building the image needs Docker)", args, true);
  print(`Deployed${location ? ` in ${location}` : ""}. docs/deploy.md lists what to check the first time.`);
}
