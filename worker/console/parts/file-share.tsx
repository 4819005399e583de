import { formatDate } from "../../schemas/format.ts";
import type { Playback } from "../../schemas/playback.ts";
import { kerf } from "../data/client.ts";
import { useAction } from "../data/use-action.ts";
import { Card, Copyable, Problem, Status } from "./basics.tsx";

export function Share({
  fileId,
  playback,
  isPublishing,
  onChange,
}: {
  fileId: string;
  playback: Playback | null;
  isPublishing: boolean;
  onChange(): void;
}) {
  const action = useAction(onChange);
  const publish = () =>
    action.run(() =>
      kerf.jobs.create({ file_id: fileId, operations: [{ type: "publish", public: playback?.public ?? false }] }),
    );
  const publishButton = (
    <button
      type="button"
      class={playback ? "" : "primary"}
      disabled={isPublishing || action.isRunning}
      onClick={publish}
    >
      {isPublishing ? "Publishing…" : playback ? "Publish again" : "Publish"}
    </button>
  );
  if (!playback) {
    return (
      <Card title="Share" action={publishButton}>
        <p class="note">
          Publishing makes a stream that plays anywhere, and an embed for your pages. You can watch it while it is being
          made, and it stays private until you say otherwise.
        </p>
        <Problem message={action.error} />
      </Card>
    );
  }
  const toggle = () => action.run(() => kerf.files.setPublic(fileId, !playback.public));
  return (
    <Card title="Share" action={publishButton}>
      <div class="stack">
        <div class="spread">
          <p class="note grow">
            <Status status={playback.public ? "public" : "private"} />{" "}
            {playback.expires_at
              ? `These links stop working at ${formatDate(playback.expires_at)}.`
              : "Anyone with these links can watch."}
          </p>
          <button type="button" disabled={action.isRunning} onClick={toggle}>
            {playback.public ? "Make private" : "Make public"}
          </button>
        </div>
        <Problem message={action.error} />
        <Copyable label="Embed code" value={playback.embed_html} />
        <Copyable label="Player link" value={playback.embed_url} />
        <Copyable label="HLS" value={playback.hls_url} />
        <Copyable label="Stills and clips" value={playback.media_url} />
      </div>
    </Card>
  );
}
