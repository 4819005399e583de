import { useMemo, useRef, useState } from "preact/hooks";
import type { Transcript } from "../../../cli/client/types.ts";
import { clamp, sumOf } from "../../../container/contract/numbers.ts";
import { formatTime } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import type { LoadedFile } from "../data/file-page.ts";
import type { Seek } from "../data/playhead.ts";
import { JobForm } from "../editors/editor.tsx";
import { ApiForm, Field, textOf } from "../parts/api-form.tsx";
import { type Selection, spanOf, WordList } from "./word-list.tsx";
import { positionAt, rangesOf, textOfWords, withCorrection, wordsIn } from "./words.ts";

type Props = {
  loaded: LoadedFile;
  transcript: Transcript;
  seek: Seek | undefined;
  onSeek(seek: Seek): void;
  onChange(): unknown;
};

function focusOnce(input: HTMLInputElement | null): void {
  if (input) queueMicrotask(() => input.focus());
}

/** The words of a transcript, with what can be done to those that are selected. */
export function WordEditor({ loaded, transcript, seek, onSeek, onChange }: Props) {
  const { file } = loaded;
  const { words, language } = transcript;
  const holder = useRef<HTMLDivElement>(null);
  const [chosen, setChosen] = useState<Selection>(() => {
    const position = positionAt(words, seek?.seconds ?? 0);
    return { anchor: position, focus: position };
  });
  // A correction may leave fewer words.
  const within = (position: number) => clamp(position, 0, words.length - 1);
  const selection = { anchor: within(chosen.anchor), focus: within(chosen.focus) };
  const span = spanOf(selection);
  const selected = wordsIn(words, span);
  // A struck word is known by its start, because a correction moves the words after it to other positions.
  const [struck, setStruck] = useState(new Set<number>());
  const removed = useMemo(() => rangesOf(words, ({ start }) => struck.has(start)), [words, struck]);
  const isStruck = selected.every(({ start }) => struck.has(start));
  const [isCorrecting, setCorrecting] = useState(false);

  function select(next: Selection): void {
    setChosen(next);
    setCorrecting(false);
  }
  const seekTo = (position: number) => onSeek({ seconds: words[position]?.start ?? 0 });
  function strike(): void {
    const next = new Set(struck);
    for (const { start } of selected) next[isStruck ? "delete" : "add"](start);
    setStruck(next);
  }
  const correct = () => setCorrecting(true);
  function backToWords(): void {
    setCorrecting(false);
    holder.current?.querySelector<HTMLElement>("[role=listbox]")?.focus({ preventScroll: true });
  }
  /** A correction sends every word, and must not undo a change that was made elsewhere. */
  async function checkUnchanged(): Promise<void> {
    const latest = await kerf.files.transcript(file.id);
    if (JSON.stringify(latest.words) !== JSON.stringify(words))
      throw new Error("Nothing was saved, because the transcript has changed. Check the words, and save again.");
  }
  async function onCorrected(): Promise<void> {
    await onChange();
    getSelection()?.removeAllRanges();
    setChosen({ anchor: span[0], focus: span[0] });
    backToWords();
  }
  function forgetStruck(): void {
    setStruck(new Set());
    backToWords();
  }
  function onQueued() {
    forgetStruck();
    return onChange();
  }

  return (
    <div ref={holder} class="stack">
      <WordList
        {...{ words, struck, language, selection }}
        onSelect={select}
        onSeek={seekTo}
        keys={{ Enter: () => seekTo(span[0]), F2: correct, Delete: strike, Backspace: strike }}
      />
      <div class="row wrap">
        <button type="button" aria-expanded={isCorrecting} onClick={correct}>
          Correct
        </button>
        <button type="button" onClick={strike}>
          {isStruck ? "Put back" : "Strike out"}
        </button>
        <p class="note grow">
          Click a word to go there, or select several. Keys: arrows and Shift select, Enter goes there, F2 corrects and
          Delete strikes out.
        </p>
      </div>
      {isCorrecting && (
        <ApiForm
          submit="Save words"
          buttons={
            <button type="button" onClick={backToWords}>
              Cancel
            </button>
          }
          check={checkUnchanged}
          send={(api, data) =>
            api.files.correctTranscript(file.id, { words: withCorrection(words, span, textOf(data, "words")) })
          }
          onDone={onCorrected}
          doneText="Saved the words"
        >
          <Field
            name="words"
            label={`What is said at ${formatTime(selected[0]?.start ?? 0)}`}
            hint="This changes the transcript and the generated captions. The sound stays as it is."
            control={(attributes) => (
              <input
                {...attributes}
                ref={focusOnce}
                autocomplete="off"
                defaultValue={textOfWords(selected)}
                onFocus={({ currentTarget }) => currentTarget.select()}
                onKeyDown={({ key }) => key === "Escape" && backToWords()}
              />
            )}
          />
        </ApiForm>
      )}
      {removed.length > 0 && (
        <div class="section">
          <JobForm
            {...{ loaded, onChange }}
            submit="Cut the struck words"
            operation={{ type: "cut", remove: removed }}
            onQueued={onQueued}
          >
            <p class="spread note">
              The cut removes {formatTime(sumOf(removed, ([start, end]) => end - start))}, in{" "}
              {removed.length === 1 ? "1 place" : `${removed.length} places`}.
              <button type="button" onClick={forgetStruck}>
                Put all back
              </button>
            </p>
          </JobForm>
        </div>
      )}
    </div>
  );
}
