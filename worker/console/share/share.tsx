import { useState } from "preact/hooks";
import { kerf } from "../data/client.ts";
import { isTimeline, mayHaveSpeech } from "../data/files.ts";
import { timelineOf } from "../data/revision.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { Checkbox } from "../parts/api-form.tsx";
import { Card } from "../parts/basics.tsx";
import { Copyable } from "../parts/copy.tsx";
import { AllowedSites } from "./allowed-sites.tsx";
import { Audience, AudienceField, audienceOf } from "./audience.tsx";
import { Chapters } from "./chapters.tsx";
import { Links, PublishedDialog } from "./links.tsx";
import { PlaybackIds } from "./playback-ids.tsx";
import { PublishForm } from "./publish-form.tsx";
import { Replace } from "./replace.tsx";
import { Republish } from "./republish.tsx";
import { Section, type SectionProps } from "./section.tsx";
import { Tracks } from "./tracks.tsx";

function Published(props: SectionProps) {
  const { playback, onChange } = props;
  return (
    <div class="stack">
      <div class="spread wrap">
        <Audience link={playback} sites={playback.allowed_domains} />
        <ActionButton
          action={() => kerf.files.setPublic(playback.file_id, !playback.public)}
          doneText={playback.public ? "The link is now private" : "The link is now public"}
          onChange={onChange}
        >
          {playback.public ? "Make private" : "Make public"}
        </ActionButton>
      </div>
      <Links playback={playback} />
      <Section title="Subtitles and audio">
        <Tracks {...props} />
      </Section>
      <Section title="Chapters">
        <Chapters {...props} />
      </Section>
      <Section title="More links">
        <Copyable label="HLS" value={playback.hls_url} />
        <Copyable label="Stills and clips" value={playback.media_url} />
        <PlaybackIds {...props} />
      </Section>
      <Section title="Allowed sites">
        <AllowedSites {...props} />
      </Section>
      <Section title="Replace with another file">
        <Replace {...props} />
      </Section>
      <Republish {...props} />
    </div>
  );
}

export function Share({ loaded, onChange }: Omit<SectionProps, "playback">) {
  const { file, playback, isPublishing } = loaded;
  const [showsLinks, setShowsLinks] = useState(false);
  function onPublish() {
    setShowsLinks(true);
    return onChange();
  }
  return (
    <Card title="Share">
      {playback ? (
        <Published loaded={loaded} playback={playback} onChange={onChange} />
      ) : (
        <PublishForm
          file={file}
          edits={isTimeline(file) ? timelineOf(loaded.jobs) : []}
          settings={{ type: "publish" }}
          accessOf={audienceOf}
          submit={isPublishing ? "Publishing…" : "Publish"}
          isDisabled={isPublishing}
          onDone={onPublish}
        >
          <p class="note">Publishing gives you a link and an embed that play anywhere, within seconds.</p>
          <AudienceField label="Who can watch" />
          {mayHaveSpeech(file) && <Checkbox name="captions">Generate captions from the speech</Checkbox>}
        </PublishForm>
      )}
      {playback && showsLinks && <PublishedDialog playback={playback} onClose={() => setShowsLinks(false)} />}
    </Card>
  );
}
