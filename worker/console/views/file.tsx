import { useState } from "preact/hooks";
import { formatDate, formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { downloadFile } from "../data/downloads.ts";
import { useFile } from "../data/file-page.ts";
import { deleteFiles, isPlayable, isPortrait, isTimeline, sizeOf } from "../data/files.ts";
import { isActive } from "../data/jobs.ts";
import { returnToLibrary, useKept } from "../data/place.ts";
import { seekInUrl } from "../data/playhead.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { editorsFor } from "../editors/editors.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { BackToLibrary, Card, Heading, Problem, ShowMore, Unloaded } from "../parts/basics.tsx";
import { About } from "../parts/file-about.tsx";
import { Details } from "../parts/file-details.tsx";
import { Results } from "../parts/file-results.tsx";
import { Versions } from "../parts/file-versions.tsx";
import { FileViewer } from "../parts/file-viewer.tsx";
import { JobList } from "../parts/job-list.tsx";
import { OperationForm } from "../parts/operation-form.tsx";
import { ViewsChart } from "../parts/views-chart.tsx";
import { Share } from "../share/share.tsx";
import { TranscriptCard } from "../transcript/transcript.tsx";

const MORE_AT_ONCE = 20;

/** The views of a video remain after it has been unpublished. */
function FileViews({ id, isPublished }: { id: string; isPublished: boolean }) {
  const { value } = useLoaded(id, () => kerf.files.views(id));
  return value && (isPublished || value.plays + value.minutes_watched > 0) ? <ViewsChart views={value} /> : null;
}

const TimelineNote = ({ mp4FileId }: { mp4FileId: string | undefined }) => (
  <Card title="Timeline">
    <p class="note">
      This video is made of other files, and has no file of its own to edit or download.{" "}
      {mp4FileId ? (
        <a href={`#/files/${mp4FileId}`}>Open its MP4</a>
      ) : (
        "It has an MP4 once it is published and fully encoded."
      )}
    </p>
  </Card>
);

export function FilePage({ id }: { id: string }) {
  const [counts, setCounts] = useKept("counts", { jobs: 3, results: 4 });
  const showMore = (list: keyof typeof counts) => () => setCounts({ ...counts, [list]: counts[list] + MORE_AT_ONCE });
  const { value: loaded, error, reload } = useFile(id, counts);
  const [seek, setSeek] = useState(seekInUrl);
  if (!loaded) return <Unloaded error={error} />;
  const { file } = loaded;
  const jobs = loaded.jobs.filter((job, index) => index < counts.jobs || isActive(job));
  const takesJobs = (isPlayable(file) || file.metadata?.kind === "image") && !isTimeline(file);
  const editors = editorsFor(loaded);

  return (
    <>
      <div class="row back">
        <BackToLibrary />
        {loaded.hasSource && (
          <a class="back" href={`#/files/${file.parent_id}`}>
            ← Source file
          </a>
        )}
      </div>
      <Heading title={file.label} note={`${sizeOf(file)} · ${formatDate(file.created_at)}`}>
        {loaded.fileUrl && <ActionButton action={() => downloadFile(file)}>Download</ActionButton>}
        <ActionButton
          class="danger"
          question={`Delete ${file.label}? This cannot be undone.`}
          action={() => deleteFiles([file]).then(() => returnToLibrary("replaceState"))}
          doneText={`Deleted ${file.label}`}
        >
          Delete
        </ActionButton>
      </Heading>
      <Problem message={error ?? file.error?.message} />
      <div class="columns">
        <div class={isPortrait(file) ? "stack portrait" : "stack"}>
          <FileViewer loaded={loaded} seek={seek} onChange={reload} />
          {editors.length > 0 && (
            <nav class="tools" aria-label="Edit">
              {editors.map(({ name }) => (
                <a key={name} class="button" href={`#/files/${id}/${name}`}>
                  {formatName(name)}
                </a>
              ))}
            </nav>
          )}
          {isPlayable(file) && file.metadata?.audio_codec && (
            <TranscriptCard key={file.version} loaded={loaded} seek={seek} onSeek={setSeek} onChange={reload} />
          )}
          {jobs.length > 0 && (
            <Card title="Jobs">
              <JobList jobs={jobs} files={loaded.filesOfJobs} onChange={reload} />
              {(loaded.hasMoreJobs || jobs.length < loaded.jobs.length) && (
                <ShowMore onClick={showMore("jobs")}>Show earlier jobs</ShowMore>
              )}
            </Card>
          )}
          {isPlayable(file) && <Share loaded={loaded} onChange={reload} />}
          {isPlayable(file) && <FileViews id={id} isPublished={loaded.playback !== null} />}
          <Results results={loaded.results} onShowMore={showMore("results")} />
        </div>
        <div class="stack">
          <About file={file} onChange={reload} />
          {takesJobs && <OperationForm loaded={loaded} onQueued={reload} />}
          {isTimeline(file) && <TimelineNote mp4FileId={loaded.mp4FileId} />}
          <Details file={file} />
          {loaded.versions.length > 1 && <Versions loaded={loaded} onChange={reload} />}
        </div>
      </div>
    </>
  );
}
