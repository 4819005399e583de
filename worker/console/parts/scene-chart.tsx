import type { Metrics } from "../../../container/contract/metrics.ts";
import { formatClock, formatDuration } from "../../schemas/format.ts";

/** A bar narrower than this share of the chart has no room for its number. */
const LABELLED_SHARE = 0.09;

type Props = { metrics: Metrics; target: number | undefined; onSeek(seconds: number): void };

/** Draws a bar for each scene. The bar's height is the scene's VMAF, and its width is the scene's duration. */
export function SceneChart({ metrics: { scenes, base_crf, vmaf_lowest_scene }, target, onSeek }: Props) {
  const totalSeconds = scenes.at(-1)?.end_seconds ?? 1;
  const lowest = Math.min(vmaf_lowest_scene, target ?? 100);
  const step = lowest < 70 ? 20 : 5;
  const floor = Math.max(0, Math.floor((lowest - 3) / step) * step);
  const heightOf = (vmaf: number) => `${(100 * (vmaf - floor)) / (100 - floor)}%`;
  const levels = Array.from({ length: (100 - floor) / step + 1 }, (_, index) => floor + index * step);
  return (
    <>
      <div class="chart">
        {levels.map((level) => (
          <div key={level} class="level note" style={{ bottom: heightOf(level) }}>
            <span>{level}</span>
          </div>
        ))}
        {scenes.map(({ start_seconds, end_seconds, vmaf, crf }) => {
          const share = (end_seconds - start_seconds) / totalSeconds;
          const crfText = crf === null ? "" : `, CRF ${crf}`;
          const label = `Scene at ${formatClock(start_seconds)}: VMAF ${vmaf.toFixed(1)}${crfText}`;
          return (
            <button
              key={start_seconds}
              type="button"
              class={crf === base_crf ? "" : "own"}
              style={{ flexGrow: share * 1000, height: heightOf(vmaf) }}
              title={label}
              aria-label={label}
              onClick={() => onSeek((start_seconds + end_seconds) / 2)}
            >
              {share >= LABELLED_SHARE && <span>{vmaf.toFixed(1)}</span>}
            </button>
          );
        })}
        {target && <div class="level target" style={{ bottom: heightOf(target) }} />}
      </div>
      <div class="spread note times">
        <span>0:00</span>
        <span>{formatDuration(totalSeconds)}</span>
      </div>
    </>
  );
}
