import type { JobOutput } from "../db/schema.ts";
import { extensionOf, withSuffix } from "../files/names.ts";
import type { OutputNames } from "../schemas/storage.ts";

/** Fills in a number as printf does: %d, %02d or %.2d is the number, and %% is a percent sign. */
export const numbered = (name: string, number: number) =>
  name.replace(/%%|%(?:[0.](\d))?d/g, (mark, digits = 1) =>
    mark === "%%" ? "%" : `${number}`.padStart(Number(digits), "0"),
  );

type NamedOutput = Pick<JobOutput, "type" | "versionId" | "filename" | "entry" | "isFolder">;

/** A distinct path in the destination's folder for each output. For a package, this is the path of its manifest. */
export function pathsOf(outputs: NamedOutput[], names: OutputNames = {}): string[] {
  const taken = new Set<string>();
  function unused(name: string): string {
    let free = name;
    for (let copy = 2; taken.has(free); copy++) free = withSuffix(name, `_${copy}${extensionOf(name)}`);
    taken.add(free);
    return free;
  }

  const folders = new Map<string, string>();
  return outputs.map(({ type, versionId, filename, entry, isFolder }, index) => {
    const number = outputs.slice(0, index + 1).filter((other) => other.type === type).length;
    const named = names[type];
    // All packages use the same segment names, so a second package needs a folder of its own.
    if (named && (!isFolder || number === 1)) return unused(numbered(named, number));
    const plain = filename.replace(/[/\\]/g, "_").replace(/^\./, "_");
    if (!isFolder) return unused(plain);
    folders.set(versionId, folders.get(versionId) ?? unused(withSuffix(plain, "")));
    return `${folders.get(versionId)}/${entry}`;
  });
}
