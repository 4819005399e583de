import { useEffect, useRef, useState } from "preact/hooks";
import type { Operation, Preview, StoredFile } from "../../../cli/client/types.ts";
import { formatTime } from "../../schemas/format.ts";
import { kerf, messageOf } from "../data/client.ts";
import { useAction } from "../data/use-action.ts";
import { useForm } from "./api-form.tsx";
import { Caution, Problem } from "./basics.tsx";
import { Player } from "./player.tsx";

function Outcome({ started, isStale }: { started: Preview; isStale: boolean }) {
  const [preview, setPreview] = useState(started);
  const [problem, setProblem] = useState<string>();
  const section = useRef<HTMLElement>(null);
  const { status, hls_url, width, height, duration_seconds } = preview;

  useEffect(() => {
    if (started.status !== "preparing") return;
    const left = new AbortController();
    kerf.previews
      .wait(started.id, { signal: left.signal, onProgress: setPreview })
      .catch((error: unknown) => left.signal.aborted || setProblem(messageOf(error)));
    return () => left.abort();
  }, []);
  useEffect(() => void section.current?.scrollIntoView({ block: "nearest" }), [status]);
  useEffect(() => {
    // A preview that starts silences the rest of the page, and one that is out of date stops.
    for (const media of document.querySelectorAll<HTMLMediaElement>("video, audio"))
      if (hls_url && section.current?.contains(media) === isStale) media.pause();
  }, [isStale, hls_url]);

  const error = problem ?? preview.error?.message;
  const config = { title: "Preview", isAudio: !width, durationSeconds: duration_seconds ?? 0, preloads: true };
  return (
    <section ref={section} class="stack edit-preview" aria-label="Preview of the result" data-stale={isStale}>
      {isStale && <Caution>This preview is out of date. Press Preview to see your changes.</Caution>}
      <Problem message={error} />
      {status === "preparing" && !error && (
        <p class="note" role="status">
          {preview.waiting_reason ?? "Waiting for the first seconds to be encoded…"}
        </p>
      )}
      {hls_url && (
        <>
          <div class={(height ?? 0) > (width ?? 0) ? "portrait" : undefined}>
            <Player config={{ ...config, hlsUrl: hls_url, autoplay: !isStale }} />
          </div>
          <p class="note">
            The result lasts {formatTime(config.durationSeconds)}. A preview is small, and does not show its quality.
          </p>
        </>
      )}
      {preview.warnings.map(({ message }) => (
        <p key={message} class="note">
          {message}
        </p>
      ))}
    </section>
  );
}

type Props = {
  file: StoredFile;
  transformsOf(data: FormData): Operation[];
  /** Where the form's fields are in the preview's request. */
  fieldPrefix: string;
};

/** The last of an `ApiForm`'s buttons. It plays what the form's transforms would make, under the buttons. */
export function EditPreview({ file, transformsOf, fieldPrefix }: Props) {
  const form = useForm();
  const { run, state } = useAction();
  const [shown, setShown] = useState<{ preview: Preview; edit: string; count: number }>();
  const [isStale, setStale] = useState(false);
  const editOf = (operations: Operation[]) => JSON.stringify([file.version, operations]);

  // The controls have their new values only once they have been rendered.
  useEffect(() => {
    try {
      setStale(Boolean(shown) && shown?.edit !== editOf(transformsOf(form.read())));
    } catch {
      setStale(true);
    }
  });

  async function start(): Promise<void> {
    const operations = transformsOf(form.read());
    const preview = await kerf.previews.create({ file_id: file.id, operations });
    form.forgetErrors();
    setStale(false);
    setShown({ preview, edit: editOf(operations), count: (shown?.count ?? 0) + 1 });
  }
  return (
    <>
      <button type="button" {...state} onClick={() => run(start, (error) => form.refuse(error, fieldPrefix))}>
        Preview
      </button>
      {shown && <Outcome key={shown.count} started={shown.preview} isStale={isStale} />}
    </>
  );
}
