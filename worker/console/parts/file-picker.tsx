import { useRef, useState } from "preact/hooks";
import type { FileQuery, StoredFile } from "../../../cli/client/types.ts";
import { kerf } from "../data/client.ts";
import { isTimeline, kindOf } from "../data/files.ts";
import { announceProblem } from "../data/notices.ts";
import { addUpload, libraryChanges } from "../data/upload-queue.ts";
import { useDebounced } from "../data/use-debounced.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Field } from "./api-form.tsx";
import { Problem } from "./basics.tsx";

const LISTED_COUNT = 200;

type Metadata = NonNullable<StoredFile["metadata"]>;
type Kind = { text: string; types: FileQuery["type"][]; accept?: string; fits(metadata: Metadata): boolean };

/** `types` find the candidates in the library, and `fits` decides from what the probe found. */
const KINDS = {
  image: { text: "an image", types: ["image"], accept: "image/*", fits: ({ width }) => width !== null },
  subtitles: { text: "SRT, WebVTT or ASS", types: ["subtitles"], fits: ({ kind }) => kind === "subtitles" },
  font: { text: "a font", types: ["font"], fits: ({ kind }) => kind === "font" },
  video: { text: "a video", types: ["video"], fits: ({ kind }) => kind === "video" },
  audio: { text: "audio", types: ["audio"], fits: ({ kind }) => kind === "audio" },
  media: {
    text: "video, audio or an image",
    types: ["video", "audio", "image"],
    fits: ({ kind }) => kind === "video" || kind === "audio" || kind === "image",
  },
  picture: { text: "an image or a video", types: ["image", "video"], fits: ({ width }) => width !== null },
  sound: { text: "a file with audio", types: ["audio", "video"], fits: ({ audio_codec }) => audio_codec !== null },
  track: {
    text: "subtitles or a file with audio",
    types: ["subtitles", "audio"],
    fits: ({ kind, audio_codec }) => kind === "subtitles" || audio_codec !== null,
  },
} satisfies Record<string, Kind>;
export type FileKind = keyof typeof KINDS;

type Props = {
  name: string;
  label: string;
  /** The option that chooses no file. */
  emptyText: string;
  uploadText?: string;
  kind: FileKind;
  /** Leaves out the files that are published. */
  isUnpublished?: boolean;
  file: StoredFile | undefined;
  onChange(file: StoredFile | undefined): void;
};

/** Chooses a file in the library, or uploads a new one. */
export function FilePicker({ name, label, emptyText, uploadText = "Upload a file", file, onChange, ...wanted }: Props) {
  const kind: Kind = KINDS[wanted.kind];
  const fits = (stored: StoredFile) =>
    stored.metadata !== null && !isTimeline(stored) && kindOf(stored) !== "transcript" && kind.fits(stored.metadata);
  const [search, setSearch] = useState("");
  const q = useDebounced(search) || undefined;
  const query = { q, published: wanted.isUnpublished ? false : undefined, include_assets: false, limit: LISTED_COUNT };
  const { value: pages = [], error } = useLoaded(`${libraryChanges.use()}/${q}`, () =>
    Promise.all(kind.types.map((type) => kerf.files.list({ ...query, type }))),
  );
  const found = pages.flatMap(({ data }) => data).filter(fits);
  // The lists may not have the chosen file, such as a video that was uploaded for its audio.
  const files = file && !found.some(({ id }) => id === file.id) ? [file, ...found] : found;
  const picker = useRef<HTMLInputElement>(null);
  const [isUploading, setUploading] = useState(false);
  async function upload(input: HTMLInputElement): Promise<void> {
    const [chosen] = input.files ?? [];
    // The same file can then be chosen again.
    input.value = "";
    if (!chosen) return;
    setUploading(true);
    const uploaded = await addUpload(chosen);
    setUploading(false);
    if (uploaded && fits(uploaded)) onChange(uploaded);
    else if (uploaded) announceProblem(`${uploaded.label} is now in the library, but it is not ${kind.text}.`);
  }
  return (
    <div class="stack picker">
      <div class="inline">
        <Field
          {...{ name, label }}
          value={file?.id}
          control={(attributes) => (
            <select
              {...attributes}
              value={file?.id ?? ""}
              onInput={(event) => onChange(files.find(({ id }) => id === event.currentTarget.value))}
            >
              <option value="">{emptyText}</option>
              {files.map(({ id, label }) => (
                <option key={id} value={id}>
                  {label}
                </option>
              ))}
            </select>
          )}
        />
        <button type="button" aria-busy={isUploading} onClick={() => picker.current?.click()}>
          {isUploading ? "Uploading…" : uploadText}
        </button>
        <input
          ref={picker}
          type="file"
          accept={kind.accept}
          hidden
          onChange={({ currentTarget }) => upload(currentTarget)}
        />
      </div>
      {(search || q || pages.some(({ next_cursor }) => next_cursor)) && (
        <label>
          The list has only the newest files. Search for another
          <input
            type="search"
            maxLength={200}
            onInput={(event) => setSearch(event.currentTarget.value)}
            onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
          />
        </label>
      )}
      <Problem message={error} />
    </div>
  );
}
