import { formatBytes, formatDate } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { isActive } from "../data/jobs.ts";
import { ActionButton } from "./action-button.tsx";
import { Card, Item, Status } from "./basics.tsx";

export function Versions({ loaded: { file, versions, jobs }, onChange }: { loaded: LoadedFile; onChange(): void }) {
  const hasJobs = jobs.some(isActive);
  return (
    <Card title="Versions">
      {hasJobs && <p class="note">You can restore a version when the file's jobs have ended.</p>}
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
                disabled={hasJobs}
                action={() => kerf.files.restore(file.id, version)}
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
