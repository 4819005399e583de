import { readdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ROOT } from "../project/paths.ts";
import { UsageError } from "../project/usage-error.ts";
import { readWranglerConfig } from "../project/wrangler-config.ts";
import type { StoreBinding } from "./store-thread.ts";
import { STORAGE_NAME, startWorkerd } from "./workerd.ts";

type Settings = {
  bundle: string;
  /** Where the objects are kept. Null keeps them in Miniflare's R2. */
  store: { binding: StoreBinding } | null;
  assetFolder: string;
  host: string;
  port: number;
  dataFolder: string;
  variables: Record<string, string>;
  privateUrls: boolean;
  edgeCache: boolean;
  onLog(line: string, isError: boolean): void;
};
export type Runtime = { sweep(): Promise<void>; stop(): Promise<void> };

/**
 * Applies each new migration atomically, and records it in the same table as wrangler does. The database is opened
 * without the Worker, so that no request or alarm runs against an old schema.
 */
export async function migrate(dataFolder: string): Promise<void> {
  await using workerd = await startWorkerd(dataFolder, { modules: true, script: "export default {}" });
  const db = await workerd.miniflare.getD1Database("DB");
  await db.exec(
    "create table if not exists d1_migrations (id integer primary key autoincrement, name text unique, " +
      "applied_at timestamp default current_timestamp not null)",
  );
  const { results } = await db.prepare("select name from d1_migrations").all<{ name: string }>();
  const applied = results.map(({ name }: { name: string }) => name);
  const folder = join(ROOT, "migrations");
  const known = (await readdir(folder)).filter((name) => name.endsWith(".sql")).sort();
  if (applied.some((name: string) => !known.includes(name))) {
    throw new UsageError(
      "This state folder was written by a later version of Kerf. Update Kerf, or use another --state.",
    );
  }
  for (const name of known.filter((candidate) => !applied.includes(candidate))) {
    const statements = (await readFile(join(folder, name), "utf8")).split("--> statement-breakpoint");
    await db.batch([
      ...statements.map((sql) => db.prepare(sql)),
      db.prepare("insert into d1_migrations (name) values (?)").bind(name),
    ]);
  }
}

/**
 * Runs the Worker in workerd through Miniflare, the engine inside `wrangler dev`. `wrangler dev` itself is not used
 * because it restarts the Worker when a file changes, fires no cron triggers, and serves a storage explorer without
 * authentication.
 */
export async function startRuntime({
  bundle,
  store,
  assetFolder,
  host,
  port,
  dataFolder,
  variables,
  privateUrls,
  edgeCache,
  onLog,
}: Settings): Promise<Runtime> {
  const config = readWranglerConfig();
  const objects = config.durable_objects.bindings.map(({ name, class_name }) => [
    name,
    { className: class_name, useSQLite: true },
  ]);
  const { miniflare } = await startWorkerd(dataFolder, {
    host,
    port,
    cacheAPI: edgeCache,
    handleStructuredLogs: ({ level, message }) => onLog(message, level === "error"),
    modulesRoot: dirname(bundle),
    modules: [{ type: "ESModule", path: bundle }],
    bindings: variables,
    serviceBindings: {
      ASSETS: { disk: { path: assetFolder } },
      ...(store && { FILE_STORE: store.binding }),
      ...(!privateUrls && {
        PUBLIC_NETWORK: { network: { allow: ["public"], tlsOptions: { trustBrowserCas: true } } },
      }),
    },
    r2Buckets: store ? {} : { BUCKET: STORAGE_NAME },
    durableObjects: Object.fromEntries(objects),
  });
  return {
    async sweep() {
      await (await miniflare.getWorker()).scheduled({ scheduledTime: new Date() });
    },
    stop: () => miniflare.dispose(),
  };
}
