import type { StoredFile } from "../../../cli/client/types.ts";
import { formatBytes } from "../../schemas/format.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Card, Problem } from "./basics.tsx";

const SHOWN_BYTES = 32 * 1024;

async function loadStart(url: string): Promise<string> {
  const response = await fetch(url, { headers: { range: `bytes=0-${SHOWN_BYTES - 1}` } });
  if (!response.ok) throw new Error(`The text could not be loaded: the server answered ${response.status}.`);
  return response.text();
}

/** Shows the start of a subtitle file or a transcript, as it is stored. */
export function TextViewer({ file, url }: { file: StoredFile; url: string }) {
  const { value, error } = useLoaded(`${file.version}`, () => loadStart(url));
  return (
    <Card title="Text">
      <Problem message={error} />
      <textarea class="file-text" aria-label="The file's text" readOnly rows={16} value={value ?? ""} />
      {file.file_size > SHOWN_BYTES && (
        <p class="note">This is the first {formatBytes(SHOWN_BYTES)}. Download the file for the rest.</p>
      )}
    </Card>
  );
}
