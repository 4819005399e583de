import { useRef } from "preact/hooks";
import { kerf, nullIfAbsent } from "./client.ts";

export const DELETED_FILE = "A deleted file";

/** A cache of the names of files by id. `loadNames` fetches each name only once. A deleted file has null. */
export function useFileNames() {
  const names = useRef(new Map<string, string | null>()).current;
  const nameOf = (id: string) => kerf.files.get(id).then(({ label }) => label, nullIfAbsent);
  const loadNames = (ids: string[]) =>
    Promise.all([...new Set(ids)].filter((id) => !names.has(id)).map(async (id) => names.set(id, await nameOf(id))));
  return { names, loadNames };
}
