import { useEffect } from "preact/hooks";
import { hasEnded } from "../../../cli/client/index.ts";
import type { Job } from "../../../cli/client/types.ts";
import { kerf, nullIfAbsent } from "../data/client.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { isActive, showStarted, willReplace } from "../data/jobs.ts";
import type { Seek } from "../data/playhead.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { ApiForm, TextField, textOf } from "../parts/api-form.tsx";
import { Card, Caution, Nothing, Problem } from "../parts/basics.tsx";
import { WordEditor } from "./word-editor.tsx";

/** An hour's transcript is half a megabyte. */
const POLL_MS = 5 * 60_000;

function TranscribeForm({ loaded: { file, jobs }, onChange }: Pick<Props, "loaded" | "onChange">) {
  const isTranscribing = jobs.some((job) => isActive(job) && job.tasks.some(({ type }) => type === "transcribe"));
  function onDone(job: Job) {
    showStarted(job);
    return onChange();
  }
  return (
    <ApiForm
      submit={isTranscribing ? "Transcribing…" : "Transcribe"}
      isDisabled={isTranscribing}
      isPlain
      fieldPrefix="operations[0]"
      send={(api, data) =>
        api.jobs.create({
          file_id: file.id,
          operations: [{ type: "transcribe", language: textOf(data, "language").trim() || undefined }],
        })
      }
      onDone={onDone}
    >
      <p class="note">With a transcript you can search for what is said, and cut by striking words out.</p>
      <div class="fields">
        <TextField name="language" label="Spoken language" placeholder="en" />
      </div>
      {jobs.some(willReplace) && (
        <Caution>A job is about to replace this file. Its result will be transcribed.</Caution>
      )}
    </ApiForm>
  );
}

type Props = { loaded: LoadedFile; seek: Seek | undefined; onSeek(seek?: Seek): void; onChange(): unknown };

/** Give this the file's version as its key, because a transcript and a seek belong to one version. */
export function TranscriptCard(props: Props) {
  const { file, jobs, tracks } = props.loaded;
  // Captions make a transcript too, so any job or track that ends may have brought one.
  const ended = [...jobs, ...tracks].filter(hasEnded).map(({ id }) => id);
  const load = () => kerf.files.transcript(file.id).catch(nullIfAbsent);
  const { value: transcript, error, reload } = useLoaded(ended.join(), load, undefined, POLL_MS);
  useEffect(() => () => props.onSeek(undefined), []);
  const remove = transcript && (
    <ActionButton
      class="quiet"
      question={`Delete the transcript of ${file.label}, with its corrections?`}
      action={() => kerf.files.deleteTranscript(file.id)}
      doneText="Deleted the transcript"
      onChange={reload}
    >
      Delete transcript
    </ActionButton>
  );
  return (
    <Card title="Transcript" action={remove}>
      <div class="stack">
        <Problem message={error} />
        {/* The form holds its place during the load, so that the buttons below it do not move under the pointer. */}
        {!transcript && (
          <div class={transcript === null ? undefined : "unloaded"}>
            <TranscribeForm {...props} />
          </div>
        )}
        {transcript?.warnings.map(({ message }) => (
          <p key={message} class="note">
            {message}
          </p>
        ))}
        {transcript?.words.length === 0 && <Nothing>No speech was found.</Nothing>}
        {transcript && transcript.words.length > 0 && (
          <WordEditor {...props} transcript={transcript} onChange={() => Promise.all([reload(), props.onChange()])} />
        )}
      </div>
    </Card>
  );
}
