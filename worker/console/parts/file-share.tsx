import { useState } from "preact/hooks";
import type { Playback } from "../../../cli/client/types.ts";
import { formatDate } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { useAction } from "../data/use-action.ts";
import { ApiForm, SelectField, TextField, textOf } from "./api-form.tsx";
import { Card, Problem, Status } from "./basics.tsx";
import { Copyable } from "./copy.tsx";

const AUDIENCES: [string, string][] = [
  ["public", "Anyone with the link"],
  ["private", "Private: links that expire"],
];

const Links = ({ playback }: { playback: Playback }) => (
  <>
    <Copyable label="Share link" value={playback.embed_url} />
    <Copyable label="Embed code" value={playback.embed_html} />
  </>
);

const Audience = ({ playback }: { playback: Playback }) => (
  <p class="note grow">
    <Status status={playback.public ? "public" : "private"} />{" "}
    {playback.expires_at
      ? `These links stop working at ${formatDate(playback.expires_at)}.`
      : "Anyone with these links can watch."}
  </p>
);

const showModal = (dialog: HTMLDialogElement | null) => void (dialog && queueMicrotask(() => dialog.showModal()));

const PublishedDialog = ({ playback, onClose }: { playback: Playback; onClose(): void }) => (
  <dialog class="card" ref={showModal} onClose={onClose} aria-label="Ready to share">
    <form class="stack" method="dialog">
      <h2>Ready to share</h2>
      <Audience playback={playback} />
      <Links playback={playback} />
      <div class="row">
        <button type="submit" class="primary">
          Done
        </button>
        <a class="button" href={playback.embed_url} target="_blank" rel="noopener">
          Open the player
        </a>
      </div>
    </form>
  </dialog>
);

function Published({ loaded, playback, onChange, onPublish }: Props & { playback: Playback; onPublish(): void }) {
  const { file, isPublishing, isOutdated } = loaded;
  const action = useAction(onChange);
  const publish = () =>
    kerf.jobs.create({ file_id: file.id, operations: [{ type: "publish", public: playback.public }] }).then(onPublish);
  return (
    <div class="stack">
      <div class="spread wrap">
        <Audience playback={playback} />
        <div class="row">
          <button type="button" onClick={() => action.run(() => kerf.files.setPublic(file.id, !playback.public))}>
            {playback.public ? "Make private" : "Make public"}
          </button>
          <button
            type="button"
            class={isOutdated ? "primary" : ""}
            disabled={isPublishing}
            onClick={() => action.run(publish)}
          >
            {isPublishing ? "Publishing…" : "Publish again"}
          </button>
        </div>
      </div>
      {isOutdated && <p class="note">Viewers still see an earlier version of this file.</p>}
      <Problem message={action.error} />
      <Links playback={playback} />
      <details>
        <summary>More links, and allowed sites</summary>
        <div class="stack">
          <Copyable label="HLS" value={playback.hls_url} />
          <Copyable label="Stills and clips" value={playback.media_url} />
          <ApiForm
            submit="Save sites"
            send={(api, data) =>
              api.files.setAllowedDomains(file.id, textOf(data, "allowed_domains").match(/[^\s,]+/g) ?? [])
            }
            onDone={onChange}
          >
            <TextField
              name="allowed_domains"
              label="Sites that may show it"
              hint="Leave this empty to allow every site."
              placeholder="example.com, *.example.com"
              defaultValue={playback.allowed_domains.join(", ")}
            />
          </ApiForm>
        </div>
      </details>
    </div>
  );
}

type Props = { loaded: LoadedFile; onChange(): void };

export function Share({ loaded, onChange }: Props) {
  const { file, playback, isPublishing } = loaded;
  const [showsLinks, setShowsLinks] = useState(false);
  function onPublish(): void {
    setShowsLinks(true);
    onChange();
  }
  return (
    <Card title="Share">
      {playback ? (
        <Published loaded={loaded} playback={playback} onChange={onChange} onPublish={onPublish} />
      ) : (
        <ApiForm
          submit={isPublishing ? "Publishing…" : "Publish"}
          isDisabled={isPublishing}
          send={(api, data) =>
            api.jobs.create({
              file_id: file.id,
              operations: [{ type: "publish", public: data.get("public") === "public" }],
            })
          }
          onDone={onPublish}
        >
          <p class="note">Publishing gives you a link and an embed that play anywhere, within seconds.</p>
          <SelectField name="public" label="Who can watch" options={AUDIENCES} />
        </ApiForm>
      )}
      {playback && showsLinks && <PublishedDialog playback={playback} onClose={() => setShowsLinks(false)} />}
    </Card>
  );
}
