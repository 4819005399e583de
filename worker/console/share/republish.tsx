import { kerf } from "../data/client.ts";
import { recipeOf } from "../data/revision.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { PublishForm } from "./publish-form.tsx";
import type { SectionProps } from "./section.tsx";

/** Publishes a file again, finishes it, or unpublishes it. */
export function Republish({ loaded, playback, onChange }: SectionProps) {
  const { file, isPublishing, isOutdated, hasEditsInFile, canFinish } = loaded;
  const { edits, settings } = recipeOf(playback);
  const buttons = (
    <>
      {canFinish && !isPublishing && (
        <ActionButton action={() => kerf.files.finish(file.id)} doneText="Encoding the rest" onChange={onChange}>
          Finish encoding
        </ActionButton>
      )}
      <ActionButton
        class="danger"
        question={`Unpublish ${file.label}? Every link to it stops working, and its added tracks and chapters are lost.`}
        action={() => kerf.files.unpublish(file.id)}
        doneText="Unpublished"
        onChange={onChange}
      >
        Unpublish
      </ActionButton>
    </>
  );
  return (
    <div class="section stack">
      <PublishForm
        file={file}
        edits={hasEditsInFile ? [] : edits}
        settings={settings}
        // What the page shows may be seconds old, and must not undo a change that was made elsewhere.
        accessOf={async () => ({ public: (await kerf.files.playback(file.id)).public })}
        submit={isPublishing ? "Publishing…" : "Publish again"}
        isDisabled={isPublishing}
        isPlain={!isOutdated}
        buttons={buttons}
        onDone={onChange}
        doneText="Publishing again. The links stay the same"
      >
        {isOutdated && <p class="note">Viewers still see an earlier version of this file.</p>}
        {canFinish && !isPublishing && <p class="note">This video is encoded only as people watch it.</p>}
      </PublishForm>
    </div>
  );
}
