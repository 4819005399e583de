import { useRef } from "preact/hooks";
import { kerf } from "./client.ts";

/** A cache of the names of files by id. `loadNames` fetches each name only once. */
export function useFileNames() {
  const names = useRef(new Map<string, string>()).current;
  const nameOf = (id: string) =>
    kerf.files.get(id).then(
      ({ label }) => label,
      () => "A deleted file",
    );
  const loadNames = (ids: string[]) =>
    Promise.all([...new Set(ids)].filter((id) => !names.has(id)).map(async (id) => names.set(id, await nameOf(id))));
  return { names, loadNames };
}
