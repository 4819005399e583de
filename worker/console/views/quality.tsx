import { useState } from "preact/hooks";
import type { Metrics } from "../../../container/contract/metrics.ts";
import { sumOf } from "../../../container/contract/numbers.ts";
import { formatBytes, formatCodec, formatName } from "../../schemas/format.ts";
import type { PresentedJob } from "../../schemas/job.ts";
import { kerf, nullIfAbsent } from "../data/client.ts";
import { downloadFile } from "../data/downloads.ts";
import { LONGEST_LINK_SECONDS } from "../data/link-lifetimes.ts";
import { loadFirst, useLoaded } from "../data/use-loaded.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { BackToLibrary, Card, Heading, Nothing, Problem, Unloaded } from "../parts/basics.tsx";
import { SceneChart } from "../parts/scene-chart.tsx";
import { SideBySide } from "../parts/side-by-side.tsx";

async function loadPair(jobId: string) {
  const job = await kerf.jobs.get(jobId);
  const expires_in = LONGEST_LINK_SECONDS;
  const [source, result, sourceFile, file] = await Promise.all([
    kerf.files.link(job.file_id, { version: job.input_version ?? undefined, expires_in }).catch(nullIfAbsent),
    kerf.jobs.link(jobId, { expires_in }).catch(nullIfAbsent),
    kerf.files.get(job.file_id).catch(nullIfAbsent),
    kerf.files.get(job.outputs[0]?.file_id ?? "none").catch(nullIfAbsent),
  ]);
  const versions = file && (await loadFirst(Infinity, (page) => kerf.files.versions(file.id, page)));
  const resultVersion = versions?.data.find((version) => version.job_id === job.id)?.version;
  const seconds = file?.metadata?.duration_seconds;
  return {
    job,
    seconds,
    file,
    resultVersion,
    hasSource: sourceFile !== null,
    source: { url: source?.download_url ?? null, file: sourceFile?.version === job.input_version ? sourceFile : null },
    result: { url: result?.download_url ?? null, file: file?.version === resultVersion ? file : null },
  };
}

function Figures({ metrics, job }: { metrics: Metrics; job: PresentedJob }) {
  const figures = {
    VMAF: metrics.vmaf.toFixed(1),
    "Lowest scene": metrics.vmaf_lowest_scene.toFixed(1),
    "Of the source's size": `${Math.round((job.compression_ratio ?? 0) * 100)}%`,
    Bitrate: `${(metrics.bitrate_kbps / 1000).toFixed(2)} Mb/s`,
    PSNR: `${metrics.psnr.toFixed(1)} dB`,
    SSIM: metrics.ssim.toFixed(3),
  };
  return (
    <section class="card figures" aria-label="Figures">
      {Object.entries(figures).map(([name, value]) => (
        <div key={name}>
          <div class="note">{name}</div>
          <div class="figure">{value}</div>
        </div>
      ))}
    </section>
  );
}

function legendOf(metrics: Metrics, target: number | undefined): string {
  return [
    `VMAF at ${metrics.width} × ${metrics.height}, from ${metrics.frames_analyzed} of ${metrics.frames_total} frames.`,
    target && `The dashed line is the target, ${target}.`,
    metrics.selective_ratio > 0 && `Blue scenes have CRF ${metrics.base_crf}, and orange scenes have their own CRF.`,
    "Choose a scene to see it.",
  ]
    .filter(Boolean)
    .join(" ");
}

export function QualityPage({ jobId }: { jobId: string }) {
  const pair = useLoaded(jobId, () => loadPair(jobId));
  const score = useLoaded(jobId, () => kerf.jobs.metrics(jobId));
  const [seekTarget, setSeekTarget] = useState({ seconds: 0 });
  if (!pair.value) return <Unloaded error={pair.error} />;
  const { job, source, result, seconds, file, resultVersion, hasSource } = pair.value;
  const metrics = score.value;
  const target = Number(job.tasks.findLast(({ type }) => type === "compress")?.parameters.target_vmaf) || undefined;
  const trims = job.tasks.filter(({ type }) => type === "trim");
  return (
    <>
      {hasSource ? (
        <a class="back" href={`#/files/${job.file_id}`}>
          ← Source file
        </a>
      ) : (
        <BackToLibrary />
      )}
      <Heading title={file?.label ?? "Quality"} note={job.tasks.map(({ type }) => formatName(type)).join(" → ")}>
        {file && result.url && <ActionButton action={() => downloadFile(file, resultVersion)}>Download</ActionButton>}
      </Heading>
      <Problem message={pair.error} />
      <SideBySide
        source={{ caption: `Source · ${formatBytes(job.input_size ?? 0)}`, ...source }}
        result={{
          caption: `Result · ${formatBytes(job.output_size ?? 0)} · ${formatCodec(job.codec ?? "")}`,
          ...result,
        }}
        offsetSeconds={sumOf(trims, ({ parameters }) => Number(parameters.start ?? 0))}
        durationSeconds={metrics?.scenes.at(-1)?.end_seconds ?? seconds ?? 0}
        seekTarget={seekTarget}
      />
      {metrics && <Figures metrics={metrics} job={job} />}
      <Card title="Quality by scene">
        {metrics ? (
          <>
            <p class="note">{legendOf(metrics, target)}</p>
            <SceneChart metrics={metrics} target={target} onSeek={(at) => setSeekTarget({ seconds: at })} />
          </>
        ) : (
          !score.error && <Nothing>Comparing the result with its source…</Nothing>
        )}
        <Problem message={score.error} />
      </Card>
    </>
  );
}
