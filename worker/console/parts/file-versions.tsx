import type { PresentedVersion } from "../../schemas/file.ts";
import { formatBytes, formatDate } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { useAction } from "../data/use-action.ts";
import { Card, Item, Problem, Status } from "./basics.tsx";

export function Versions({
  fileId,
  versions,
  onChange,
}: {
  fileId: string;
  versions: PresentedVersion[];
  onChange(): void;
}) {
  const action = useAction(onChange);
  return (
    <Card title="Versions">
      <ul class="list">
        {versions.map(({ version, current, file_size, expires_at, created_at }) => (
          <Item
            key={version}
            title={`Version ${version}`}
            note={[
              formatBytes(file_size),
              expires_at ? `kept until ${formatDate(expires_at)}` : formatDate(created_at),
            ].join(" · ")}
          >
            {current ? (
              <Status status="current" />
            ) : (
              <button type="button" onClick={() => action.run(() => kerf.files.restore(fileId, version))}>
                Restore
              </button>
            )}
          </Item>
        ))}
      </ul>
      <Problem message={action.error} />
    </Card>
  );
}
