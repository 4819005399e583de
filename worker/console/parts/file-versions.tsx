import type { PresentedVersion } from "../../schemas/file.ts";
import { formatBytes, formatDate } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { ActionButton } from "./action-button.tsx";
import { Card, Item, Status } from "./basics.tsx";

export function Versions({
  fileId,
  versions,
  onChange,
}: {
  fileId: string;
  versions: PresentedVersion[];
  onChange(): void;
}) {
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
              <ActionButton
                action={() => kerf.files.restore(fileId, version)}
                doneText={`Restored version ${version}`}
                onChange={onChange}
              >
                Restore
              </ActionButton>
            )}
          </Item>
        ))}
      </ul>
    </Card>
  );
}
