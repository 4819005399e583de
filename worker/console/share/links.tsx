import type { Playback } from "../../../cli/client/types.ts";
import { Copyable } from "../parts/copy.tsx";
import { Audience, LinkLifetime } from "./audience.tsx";

export const Links = ({ playback }: { playback: Playback }) => (
  <>
    {!playback.public && <LinkLifetime />}
    <Copyable label="Share link" value={playback.embed_url} />
    <Copyable label="Embed code" value={playback.embed_html} />
  </>
);

const showModal = (dialog: HTMLDialogElement | null) => void (dialog && queueMicrotask(() => dialog.showModal()));

export const PublishedDialog = ({ playback, onClose }: { playback: Playback; onClose(): void }) => (
  <dialog class="card" ref={showModal} onClose={onClose} aria-label="Ready to share">
    <form class="stack" method="dialog">
      <h2>Ready to share</h2>
      <Audience link={playback} sites={playback.allowed_domains} />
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
