import { formatBytes, formatName, formatSpan } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { DELETED_FILE, loadFiles } from "../data/files.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Card, Heading, Item, Problem, Status } from "../parts/basics.tsx";
import { Cost, DiskUse } from "../parts/resources.tsx";
import { formatCount, ViewsChart } from "../parts/views-chart.tsx";

const Figure = ({ title, value, note }: { title: string; value: string; note: string }) => (
  <Card title={title}>
    <p class="figure">{value}</p>
    <p class="note">{note}</p>
  </Card>
);

const load = () => Promise.all([kerf.usage(), kerf.stats()]);

function AccountViews() {
  const { value: views } = useLoaded("views", async () => {
    const loaded = await kerf.views();
    return { ...loaded, files: await loadFiles(loaded.videos.map(({ file_id }) => file_id)) };
  });
  if (!views) return null;
  const { files } = views;
  return (
    <ViewsChart views={views}>
      <ul class="list">
        {views.videos.map(({ file_id, plays, minutes_watched }) => (
          <Item
            key={file_id}
            title={files.has(file_id) ? <a href={`#/files/${file_id}`}>{files.get(file_id)?.label}</a> : DELETED_FILE}
            note={`${plays === 1 ? "1 play" : `${formatCount(plays)} plays`} · ${formatCount(minutes_watched)} min watched`}
          />
        ))}
      </ul>
    </ViewsChart>
  );
}

export function Usage() {
  const { value, error } = useLoaded("usage", load, ([, stats]) => stats.encoders.busy > 0);
  if (!value) return <Problem message={error} />;
  const [usage, { jobs, encoders, disk, cost }] = value;
  const month = new Date(usage.period_start).toLocaleString(undefined, {
    month: "long",
    year: "numeric",
    timeZone: "UTC",
  });
  return (
    <>
      <Heading title="Usage" note={`${month} · ${formatName(usage.tier)} tier`} />
      <div class="figures">
        <Figure title="Storage" value={formatBytes(usage.storage_bytes)} note="Including old versions" />
        <Figure title="Bandwidth" value={formatBytes(usage.bandwidth_bytes)} note="Uploads and downloads this month" />
        <Figure title="Encoding time" value={formatSpan(usage.encoder_seconds)} note="This month" />
        <Figure title="Transcription" value={formatSpan(usage.transcription_minutes * 60)} note="Speech this month" />
        <Figure title="Encoders" value={`${encoders.busy} of ${encoders.total}`} note="Busy now" />
      </div>
      <AccountViews />
      {disk && <DiskUse disk={disk} />}
      {cost && <Cost cost={cost} />}
      <Card title="Jobs">
        <dl>
          {Object.entries(jobs).map(([status, count]) => (
            <div key={status}>
              <dt>
                <Status status={status} />
              </dt>
              <dd>{count}</dd>
            </div>
          ))}
        </dl>
      </Card>
    </>
  );
}
