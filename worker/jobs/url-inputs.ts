import { fieldError, KerfError } from "../../container/contract/errors.ts";
import { MAX_TIMELINE, MIB } from "../../container/contract/limits.ts";
import { contractOf, type Operation } from "../../container/contract/operations/index.ts";
import { checkBandwidth } from "../accounts/quota.ts";
import { accountExists, limitsOf } from "../accounts/scope.ts";
import { commitIf, newId } from "../db/database.ts";
import { addFile, fileStatements } from "../files/add.ts";
import { TEMPORARY_SECONDS } from "../files/records.ts";
import { checkAddress } from "../network/guarded-fetch.ts";
import type { Services } from "../platform/services.ts";
import { importObject } from "../transfers/import.ts";
import { temporaryImportStatements } from "../transfers/pending-file.ts";
import { withCredentials } from "../transfers/stored-buckets.ts";

const MAX_SMALL_BYTES = 20 * MIB;

/** Each place where the operations can name a file by URL. `holder` has the two fields, and `name` is its path. */
export function urlPlacesOf(operations: Operation[]) {
  return operations.flatMap((operation, position) =>
    (contractOf(operation).urlFields ?? []).flatMap((fields) => {
      const { list } = fields;
      const holders: Record<string, unknown>[] = list ? (Object(operation)[list] ?? []) : [operation];
      const nameOf = (index: number) => `operations[${position}]${list ? `.${list}[${index}]` : ""}`;
      return holders.map((holder, index) => ({ holder, fields, name: nameOf(index) }));
    }),
  );
}

async function fetchAsFile(services: Services, accountId: string, field: string, url: string): Promise<string> {
  const received = await importObject(services, accountId, await withCredentials(services, accountId, { url }), {
    maxBytes: MAX_SMALL_BYTES,
  }).catch((error: unknown) => {
    throw error instanceof KerfError && error.code !== "SYS_003" ? fieldError(error.code, field, error.message) : error;
  });
  const file = { id: newId(), accountId, lifetimeSeconds: TEMPORARY_SECONDS };
  return (await addFile(services, file, fileStatements(services, file, received))).file.id;
}

/**
 * Encoders have no internet access. So each URL that an operation names becomes a file, and is replaced with that
 * file's id. A small file, such as a watermark, is fetched now. Any other is fetched when its job's turn comes.
 */
export async function fetchUrlInputs<Planned extends { operations: Operation[] }>(
  services: Services,
  accountId: string,
  plans: Planned[],
): Promise<Planned[]> {
  const resolved = plans.map((plan) => ({ ...plan, operations: structuredClone(plan.operations) }));
  const places = resolved
    .flatMap(({ operations }) => urlPlacesOf(operations))
    .flatMap(({ holder, fields, name }) => {
      const url = holder[fields.url];
      return typeof url === "string" ? [{ holder, fields, url, field: `${name}.${fields.url}` }] : [];
    });
  for (const { field, url } of places) checkAddress(services.config, field, url);
  const large = new Set(places.flatMap(({ fields, url }) => (fields.isSmall ? [] : url)));
  if (large.size > MAX_TIMELINE.files)
    throw fieldError("VIDEO_007", "operations", `name ${large.size} URLs, and may name at most ${MAX_TIMELINE.files}.`);
  if (large.size > 0) await checkBandwidth(services.env, accountId, await limitsOf(services, accountId));

  const fetched = new Map<string, string>();
  for (const { fields, field, url } of places)
    if (fields.isSmall && !fetched.has(url)) fetched.set(url, await fetchAsFile(services, accountId, field, url));
  const pending = new Map([...large.difference(fetched)].map((url) => [url, newId()]));
  if (pending.size > 0) {
    const statements = await temporaryImportStatements(services, accountId, pending);
    await commitIf(services.db, accountExists(services.db, accountId), statements);
  }
  for (const { holder, fields, url } of places) {
    delete holder[fields.url];
    holder[fields.id] = fetched.get(url) ?? pending.get(url);
  }
  return resolved;
}
