import { writeFile } from "node:fs/promises";
import { describeCost, formatBytes, formatClock, formatDollars } from "../../worker/schemas/format.ts";
import { all } from "../client/index.ts";
import { blobOf } from "./file-bytes.ts";
import type { Session } from "./session.ts";
import { table } from "./terminal.ts";

type Kind = "profiles" | "workflows";

export async function listDefinitions({ kerf, terminal }: Session, kind: Kind): Promise<void> {
  const { data } = await kerf[kind].list();
  const rows = data.map(({ name, built_in, description }) => [
    name,
    built_in ? "built in" : "yours",
    description ?? "",
  ]);
  terminal.result(data, table([["NAME", "FROM", "DESCRIPTION"], ...rows]));
}

export async function showDefinition({ kerf, terminal }: Session, kind: Kind, name: string): Promise<void> {
  const found = await kerf[kind].get(name);
  const steps = "jobs" in found ? found.jobs : found.operations;
  terminal.result(
    found,
    [`${found.name}: ${found.description ?? ""}`, ...steps.map((step) => `  ${JSON.stringify(step)}`)].join("\n"),
  );
}

export async function deleteDefinition({ kerf, terminal }: Session, kind: Kind, name: string): Promise<void> {
  terminal.result(await kerf[kind].delete(name), `${name} is deleted.`);
}

export async function importProfiles({ kerf, terminal }: Session, path: string): Promise<void> {
  const imported = await kerf.profiles.import(await blobOf(path));
  terminal.result(
    imported,
    table(Object.entries(imported).map(([kind, names]) => [`${names.length} ${kind}`, names.join(", ")])),
  );
}

export async function exportProfiles(
  { kerf, terminal }: Session,
  { output, builtIn }: { output?: string; builtIn?: boolean },
): Promise<void> {
  const yaml = await kerf.profiles.export({ built_in: builtIn });
  if (output) await writeFile(output, yaml);
  terminal.result({ yaml }, output ?? yaml.trimEnd());
}

export async function stats({ kerf, terminal }: Session, account_id?: string): Promise<void> {
  const [{ jobs, encoders, disk, cost }, usage] = await Promise.all([
    kerf.stats({ account_id }),
    kerf.usage({ account_id }),
  ]);
  const rows = [
    ...Object.entries(jobs),
    ["encoders", `${encoders.busy} of ${encoders.total} busy`],
    ["storage", formatBytes(usage.storage_bytes)],
    ["bandwidth", `${formatBytes(usage.bandwidth_bytes)} this month`],
    ["encoding", `${formatClock(usage.encoder_seconds)} this month`],
    ...(disk ? [["disk", `${formatBytes(disk.free_bytes)} free of ${formatBytes(disk.total_bytes)}`]] : []),
    ...Object.entries(disk?.used_bytes ?? {}).map(([use, bytes]) => [
      `  ${use.replaceAll("_", " ")}`,
      formatBytes(bytes),
    ]),
    ...(cost ? [["cost", `about ${formatDollars(cost.total_usd)} this month: ${describeCost(cost)}`]] : []),
  ];
  terminal.result({ jobs, encoders, disk, cost, usage }, table(rows));
}

export async function listKeys({ kerf, terminal }: Session): Promise<void> {
  const keys = await Array.fromAsync(all(kerf.keys.list));
  const rows = keys.map(({ id, name, mode, hint, revoked_at }) => [
    id,
    `kf_${mode}_…${hint}`,
    revoked_at ? "revoked" : "active",
    name,
  ]);
  terminal.result(
    keys,
    keys.length > 0
      ? table([["ID", "KEY", "STATE", "NAME"], ...rows])
      : "There are no keys. Create one with `kerf keys create NAME`.",
  );
}

export async function createKey({ kerf, terminal }: Session, name: string, isTest: boolean): Promise<void> {
  const key = await kerf.keys.create({ name, mode: isTest ? "test" : "live" });
  terminal.note("This key is shown only now.");
  terminal.result(key, key.api_key);
}

export async function revokeKey({ kerf, terminal }: Session, id: string): Promise<void> {
  terminal.result(await kerf.keys.revoke(id), `${id} is revoked.`);
}
