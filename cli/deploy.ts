import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { readWranglerConfig, UsageError } from "./project.ts";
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

/** Brings a Cloudflare account up to date with this checkout. Every step first looks at what is already there. */
export async function deploy(
  wrangler: Wrangler,
  print: (line: string) => void,
  env: Record<string, string | undefined>,
): Promise<void> {
  const config = readWranglerConfig();
  const database = config.d1_databases[0].database_name;
  const bucket = config.r2_buckets[0].bucket_name;
  async function run(doing: string, args: string[], show = false): Promise<WranglerResult> {
    const result = await wrangler(args, { show });
    if (!result.ok) throw failure(doing, result);
    return result;
  }

  const databases = await run("list your databases (`npx wrangler login` signs you in)", ["d1", "list", "--json"]);
  if (!namesIn(databases).includes(database)) {
    print(`Creating the database ${database}`);
    await run("create the database", ["d1", "create", database, "--no-update-config"]);
  }

  const bucketInfo = await wrangler(["r2", "bucket", "info", bucket, "--json"]);
  if (!bucketInfo.ok) {
    if (!/10006|does not exist/.test(bucketInfo.stderr + bucketInfo.stdout))
      throw failure("look for the bucket", bucketInfo);
    print(`Creating the bucket ${bucket}`);
    await run("create the bucket", ["r2", "bucket", "create", bucket, "--no-update-config"]);
  }

  // Before the deploy, so that new code never meets an old schema.
  await run("migrate the database", ["d1", "migrations", "apply", database, "--remote", "--force"], true);

  // Only "no such Worker" means no secrets. Taking any other failure for that would replace the ones in use.
  const listed = await wrangler(["secret", "list", "--format", "json"]);
  if (!listed.ok && !/10007|Worker "[^"]*".* not found/.test(listed.stderr + listed.stdout))
    throw failure("list the secrets", listed);
  const present = listed.ok ? namesIn(listed) : [];
  const missing = Object.entries(newSecrets())
    .filter(([name]) => !present.includes(name))
    .map(([name, generated]) => [name, env[name] ?? generated] as const);

  // Shown first: a deploy can fail after its secrets are set, and they cannot be read back.
  for (const [name, value] of missing) {
    if (!name.endsWith("_SECRET") && !env[name]) print(`Setting ${name}. Keep it; it is shown only now: ${value}`);
  }
  const folder = await mkdtemp(join(tmpdir(), "kerf-deploy-"));
  try {
    const secretsFile = join(folder, "secrets.json");
    await writeFile(secretsFile, JSON.stringify(Object.fromEntries(missing)), { mode: 0o600 });
    await run(
      "deploy (building the image needs Docker)",
      ["deploy", ...(missing.length > 0 ? ["--secrets-file", secretsFile] : [])],
      true,
    );
  } finally {
    await rm(folder, { recursive: true });
  }
  print("Deployed. docs/deploy.md lists what to check the first time.");
}
