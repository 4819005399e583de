import { formatBytes, formatDate } from "../../schemas/format.ts";
import { kerf, nullIfAbsent } from "../data/client.ts";
import { isActive, loadJobs } from "../data/jobs.ts";
import { useAction } from "../data/use-action.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Card, Heading, Problem } from "../parts/basics.tsx";
import { Details } from "../parts/file-details.tsx";
import { Outputs } from "../parts/file-outputs.tsx";
import { Share } from "../parts/file-share.tsx";
import { Versions } from "../parts/file-versions.tsx";
import { JobList } from "../parts/job-list.tsx";
import { OperationForm } from "../parts/operation-form.tsx";
import { Player } from "../parts/player.tsx";

async function loadFile(id: string) {
  // The jobs are loaded first, so that the rest of the page includes the results of any job shown as complete.
  const { data: jobs } = await loadJobs({ file_id: id, limit: 10 });
  const [file, versions, outputs, playback, link] = await Promise.all([
    kerf.files.get(id),
    kerf.files.versions(id),
    kerf.files.list({ parent_id: id, limit: 200 }),
    kerf.files.playback(id).catch(nullIfAbsent),
    kerf.files.link(id).catch(nullIfAbsent),
  ]);
  return { jobs, file, playback, versions: versions.data, outputs: outputs.data, downloadUrl: link?.download_url };
}

const isPublish = (job: { tasks: { type: string }[] }) => job.tasks.some((task) => task.type === "publish");

/** Shows the first of these that exists: a package in progress, the published stream, or the file itself. */
function Viewer({ file, jobs, playback, downloadUrl }: Awaited<ReturnType<typeof loadFile>>) {
  const kind = file.metadata?.kind;
  const stream = jobs.find((job) => job.playback_url && (isActive(job) || (playback && isPublish(job))));
  const streamUrl = (stream && isActive(stream) ? stream.playback_url : null) ?? playback?.hls_url;
  // The player is keyed by the job, so that playback continues when the job finishes. Each attempt at a `package` has
  // its own URL. The storyboard is not asked for early, which would take encoder time from the stream.
  if (streamUrl)
    return (
      <Player
        key={`${stream?.id}/${stream && !isPublish(stream) && stream.tasks[0]?.attempts}`}
        url={streamUrl}
        isHls
        posterUrl={playback?.poster_url || file.poster_url}
        storyboardUrl={(!(stream && isActive(stream)) && playback?.storyboard_url) || undefined}
      />
    );
  if (!downloadUrl) return null;
  // An animated GIF or WebP counts as a video, but a browser shows it only as an image.
  if (file.mime_type.startsWith("image/")) return <img class="still" src={downloadUrl} alt={file.filename} />;
  if (kind === "package") return <Player url={downloadUrl.replace(/[^/]+$/, "master.m3u8")} isHls />;
  return kind === "video" || kind === "audio" ? (
    <Player
      key={`${file.version}/${Boolean(file.poster_url)}`}
      url={downloadUrl}
      isHls={false}
      expectsVideo={kind === "video"}
      posterUrl={file.poster_url}
    />
  ) : null;
}

export function FilePage({ id }: { id: string }) {
  const { value, error, reload } = useLoaded(
    id,
    () => loadFile(id),
    ({ jobs, file }) => jobs.some(isActive) || !(file.metadata || file.error),
  );
  const action = useAction();
  if (!value) return <Problem message={error} />;
  const { file, jobs, downloadUrl } = value;
  const isPublishing = jobs.some((job) => isActive(job) && isPublish(job));
  const remove = () =>
    confirm(`Delete ${file.filename}? This cannot be undone.`) &&
    action.run(async () => {
      await kerf.files.delete(id);
      location.hash = file.parent_id ? `#/files/${file.parent_id}` : "#/files";
    });

  return (
    <>
      <a class="back" href={file.parent_id ? `#/files/${file.parent_id}` : "#/files"}>
        ← {file.parent_id ? "Source file" : "Library"}
      </a>
      <Heading title={file.filename} note={`${formatBytes(file.file_size)} · ${formatDate(file.created_at)}`}>
        {downloadUrl && (
          <a class="button" href={downloadUrl}>
            Download
          </a>
        )}
        <button type="button" class="danger" onClick={remove}>
          Delete
        </button>
      </Heading>
      <Problem message={action.error ?? error ?? file.error?.message} />
      <div class="columns">
        <div class="stack">
          <Viewer {...value} />
          {(file.metadata?.kind === "video" || file.metadata?.kind === "audio") && (
            <Share fileId={id} playback={value.playback} isPublishing={isPublishing} onChange={reload} />
          )}
          {jobs.length > 0 && (
            <Card title="Jobs">
              <JobList jobs={jobs} onChange={reload} />
            </Card>
          )}
          <Outputs files={value.outputs} />
        </div>
        <div class="stack">
          <Details file={file} />
          {file.metadata && file.metadata.kind !== "package" && file.metadata.kind !== "subtitles" && (
            <OperationForm fileId={id} onQueued={reload} />
          )}
          <Versions fileId={id} versions={value.versions} onChange={reload} />
        </div>
      </div>
    </>
  );
}
