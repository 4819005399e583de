import { useState } from "preact/hooks";
import type { Views } from "../../../cli/client/types.ts";
import { Card, type Children } from "./basics.tsx";

const MEASURES = { plays: "Plays", minutes_watched: "Minutes watched" };

const formatDay = (date = "") =>
  new Date(date).toLocaleDateString(undefined, { month: "short", day: "numeric", timeZone: "UTC" });
export const formatCount = (count: number) =>
  count.toLocaleString(undefined, { maximumFractionDigits: count < 100 ? 1 : 0 });

/** The next 1, 2 or 5 times a power of ten. */
function topOfScale(highest: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, highest)));
  return power * ([1, 2, 5].find((step) => step * power >= highest) ?? 10);
}

/** A bar for each day. */
export function ViewsChart({ views, children }: Children & { views: Views }) {
  const [measure, setMeasure] = useState<keyof typeof MEASURES>("plays");
  const { days } = views;
  const top = topOfScale(Math.max(...days.map((day) => day[measure])));
  const describe = (day: Views["days"][number]) => `${formatDay(day.date)}: ${formatCount(day[measure])}`;
  const summary = days.filter((day) => day[measure] > 0).map(describe);
  return (
    <Card title="Views" action={<span class="note">Last {days.length} days</span>}>
      <div class="measures">
        {(["plays", "minutes_watched"] as const).map((name) => (
          <button key={name} type="button" aria-pressed={name === measure} onClick={() => setMeasure(name)}>
            <span class="note">{MEASURES[name]}</span> <span class="figure">{formatCount(views[name])}</span>
          </button>
        ))}
      </div>
      <div
        class="chart days"
        role="img"
        aria-label={`${MEASURES[measure]} by day. ${summary.join(", ") || "None yet"}.`}
      >
        <div class="level note" style={{ bottom: "100%" }}>
          <span>{top.toLocaleString(undefined, { notation: "compact" })}</span>
        </div>
        {days.map((day) => (
          <div key={day.date} class="day" title={describe(day)}>
            <div style={{ height: `${(100 * day[measure]) / top}%` }} />
          </div>
        ))}
      </div>
      <div class="spread note times">
        <span>{formatDay(days[0]?.date)}</span>
        <span>{formatDay(days.at(-1)?.date)}</span>
      </div>
      {children}
    </Card>
  );
}
