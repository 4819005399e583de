import { formatBytes, formatClock, formatName } from "../../schemas/format.ts";
import { kerf } from "../data/client.ts";
import { useLoaded } from "../data/use-loaded.ts";
import { Card, Heading, Problem, Status } from "../parts/basics.tsx";

const Figure = ({ title, value, note }: { title: string; value: string; note: string }) => (
  <Card title={title}>
    <p class="figure">{value}</p>
    <p class="note">{note}</p>
  </Card>
);

const load = () => Promise.all([kerf.usage(), kerf.stats()]);

export function Usage() {
  const { value, error } = useLoaded("usage", load, ([, stats]) => stats.encoders.busy > 0);
  if (!value) return <Problem message={error} />;
  const [usage, { jobs, encoders }] = value;
  const month = new Date(usage.period_start).toLocaleString(undefined, {
    month: "long",
    year: "numeric",
    timeZone: "UTC",
  });
  const hours = usage.encoder_seconds / 3600;
  return (
    <>
      <Heading title="Usage" note={`${month} · ${formatName(usage.tier)} tier`} />
      <div class="figures">
        <Figure title="Storage" value={formatBytes(usage.storage_bytes)} note="Including old versions" />
        <Figure title="Bandwidth" value={formatBytes(usage.bandwidth_bytes)} note="Uploads and downloads this month" />
        <Figure
          title="Encoding time"
          value={hours < 10 ? formatClock(usage.encoder_seconds) : `${hours.toFixed(1)} h`}
          note="This month"
        />
        <Figure title="Encoders" value={`${encoders.busy} of ${encoders.total}`} note="Busy now" />
      </div>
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
