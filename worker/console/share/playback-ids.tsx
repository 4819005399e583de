import { kerf } from "../data/client.ts";
import { sharedLinkSeconds } from "../data/link-lifetimes.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { ApiForm } from "../parts/api-form.tsx";
import { Problem } from "../parts/basics.tsx";
import { Copyable } from "../parts/copy.tsx";
import { Audience, AudienceField, audienceOf, LinkLifetime } from "./audience.tsx";
import type { SectionProps } from "./section.tsx";

/** The playback ids other than the main one. */
export function PlaybackIds({ playback }: SectionProps) {
  const { file_id, playback_id, allowed_domains } = playback;
  const expires_in = sharedLinkSeconds.use();
  const { value, error, reload } = useLoaded(`${playback_id}/${expires_in}`, () =>
    kerf.playbackIds.list(file_id, { expires_in }),
  );
  const links = value?.data.slice(1) ?? [];
  return (
    <>
      <p class="note">
        Give each audience a link of its own. Each link is public or private, and can be deleted, by itself.
      </p>
      {playback.public && links.some((link) => !link.public) && <LinkLifetime />}
      {links.map((link, index) => (
        <div key={link.id} class="stack">
          <Copyable label={`Link ${index + 2}`} value={link.embed_url} />
          <div class="spread">
            <Audience link={link} sites={allowed_domains} />
            <ActionButton
              class="danger"
              question="Delete this link? It stops working for everyone who has it."
              action={() => kerf.playbackIds.delete(file_id, link.id)}
              doneText="Deleted the link"
              onChange={reload}
            >
              Delete link
            </ActionButton>
          </div>
        </div>
      ))}
      <Problem message={error} />
      <ApiForm
        submit="Add a link"
        send={(api, data) => api.playbackIds.create(file_id, audienceOf(data))}
        onDone={reload}
        doneText="Added a link"
      >
        <AudienceField label="Who can watch at a new link" />
      </ApiForm>
    </>
  );
}
