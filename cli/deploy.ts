import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { LOCATIONS, type Location } from "../container/contract/locations.ts";
import { ROOT } from "./project/paths.ts";
import { newSecrets } from "./project/secrets.ts";
import { UsageError } from "./project/usage-error.ts";
import type { Wrangler, WranglerResult } from "./project/wrangler.ts";
import { readWranglerConfig, type WranglerConfig } from "./project/wrangler-config.ts";

const namesSchema = z.array(z.object({ name: z.string() }));

function failure(action: string, { stdout, stderr }: WranglerResult): UsageError {
  return new UsageError(
    `Could not ${action}. Fix the problem and run this again. Completed steps are not repeated.\n${stderr || stdout}`,
  );
}

/** Wrangler may print notices before its JSON. */
const namesIn = ({ stdout }: WranglerResult) =>
  namesSchema.parse(JSON.parse(stdout.slice(stdout.search(/^\[/m)))).map(({ name }) => name);

/** Places the containers and Durable Objects near the bucket. Settings in wrangler.toml take precedence. */
function withLocation(config: WranglerConfig, location: Location): WranglerConfig {
  // Oceania has too little container capacity to be the only region.
  const regions = location === "oc" ? ["OC", "APAC"] : [location.toUpperCase()];
  return {
    ...config,
    vars: { KERF_LOCATION: location, ...config.vars },
    containers: config.containers.map((container) => ({ constraints: { regions }, ...container })),
  };
}

/** `isLogged` means that the output is not a terminal and may be kept, so secrets must not be printed. */
export type DeployOptions = { location?: Location | undefined; isLogged?: boolean };

/** Deploys this checkout to a Cloudflare account. Each step checks what exists first, so a deploy is safe to repeat. */
export async function deploy(
  wrangler: Wrangler,
  print: (line: string) => void,
  env: Record<string, string | undefined>,
  options: DeployOptions = {},
): Promise<void> {
  const config = readWranglerConfig();
  const [{ binding, database_name: database }] = config.d1_databases;
  const bucket = config.r2_buckets[0].bucket_name;
  async function run(action: string, args: string[], show = false): Promise<WranglerResult> {
    const result = await wrangler(args, { show });
    if (!result.ok) throw failure(action, result);
    return result;
  }

  const locationArguments = (location: Location | undefined) => (location ? ["--location", location] : []);

  /** Returns the bucket's location. The bucket holds the most data and cannot move, so the rest is placed near it. */
  async function ensureBucket(): Promise<Location | undefined> {
    const readBucketInfo = () => wrangler(["r2", "bucket", "info", bucket, "--json"]);
    let info = await readBucketInfo();
    if (!info.ok) {
      if (!/10006|does not exist/.test(info.stderr + info.stdout)) throw failure("look for the bucket", info);
      print(`Creating the bucket ${bucket}`);
      const create = ["r2", "bucket", "create", bucket, "--no-update-config", ...locationArguments(options.location)];
      await run("create the bucket", create);
      info = await readBucketInfo();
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
    await run("create the database", ["d1", "create", database, "--no-update-config", ...locationArguments(location)]);
  }

  // Migrations run before the deploy, so that new code never meets an old schema.
  await run("migrate the database", ["d1", "migrations", "apply", binding, "--remote", "--force"], true);

  // Only a "Worker not found" error means that there are no secrets. Treating any other failure that way would
  // overwrite the secrets in use.
  const listed = await wrangler(["secret", "list", "--format", "json"]);
  if (!listed.ok && !/10007|Worker "[^"]*".* not found/.test(listed.stderr + listed.stdout))
    throw failure("list the secrets", listed);
  const present = listed.ok ? namesIn(listed) : [];
  const missing = Object.entries(newSecrets())
    .filter(([name]) => !present.includes(name))
    .map(([name, generated]) => [name, env[name] ?? generated] as const);

  // Secrets are printed before the deploy, which can fail after setting them. They cannot be read back.
  const isLogged = options.isLogged || env.CI || env.WORKERS_CI;
  for (const [name, value] of missing.filter(([name]) => !name.endsWith("_SECRET") && !env[name])) {
    print(
      isLogged
        ? `Setting ${name} to a random value, which is not shown because this output may be kept in a log. ` +
            `Choose your own with \`npx wrangler secret put ${name}\`.`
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
  // The file goes next to wrangler.toml, because the paths in it are relative to that folder.
  const path = temporary.adopt(join(ROOT, "wrangler.deploy.json"), (file) => rm(file, { force: true }));
  // wrangler.toml cannot have the binding for Workers AI, because `wrangler dev` would then need a login.
  await writeFile(
    path,
    JSON.stringify({ ai: { binding: "AI" }, ...(location ? withLocation(config, location) : config) }),
  );
  args.push("--config", path);
  await run("deploy (building the image needs Docker)", args, true);
  print(`Deployed${location ? ` in ${location}` : ""}. docs/deploy.md lists what to check the first time.`);
}
