import { rounded } from "../../container/contract/numbers.ts";
import type { Details } from "../schemas/validation.ts";
import { COLOURS, MARGIN, type Sheet, WIDTH } from "./pdf-sheet.ts";

const HEIGHT = 130;
const AXIS = { left: 42, bottom: 18, top: 8 };
const LABEL = { size: 7.5, color: COLOURS.faint };
const TIME_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200];

/** The smallest number of the form 1, 2 or 5 times a power of ten that is at least `value`. */
function roundStep(value: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return ([1, 2, 5].find((factor) => factor * power >= value) ?? 10) * power;
}

function timeLabel(seconds: number, totalSeconds: number): string {
  if (totalSeconds < 60) return `${rounded(seconds, 1)} s`;
  return new Date(seconds * 1000).toISOString().slice(totalSeconds < 3600 ? 14 : 11, 19);
}

/** A bar for each interval, with the average as a dashed line. */
export function drawBitrateChart(sheet: Sheet, bitrate: Details["bitrate"], totalSeconds: number): void {
  const { page, bottom } = sheet.reserve(HEIGHT + AXIS.bottom + AXIS.top);
  const [left, base, width] = [MARGIN + AXIS.left, bottom + AXIS.bottom, WIDTH - AXIS.left];
  const step = roundStep(bitrate.peak_kbps / 4);
  const top = step * Math.max(1, Math.ceil(bitrate.peak_kbps / step));
  const xOf = (seconds: number) => left + (width * seconds) / totalSeconds;
  const yOf = (kbps: number) => base + (HEIGHT * kbps) / top;
  const across = (kbps: number) => ({ start: { x: left, y: yOf(kbps) }, end: { x: left + width, y: yOf(kbps) } });

  for (let kbps = 0; kbps <= top; kbps += step) {
    page.drawLine({ ...across(kbps), thickness: 0.5, color: COLOURS.line });
    const label = kbps.toLocaleString("en");
    sheet.type.draw(page, label, left - 5 - sheet.type.widthOf(label, LABEL), yOf(kbps) - 2.5, LABEL);
  }
  for (const [index, kbps] of bitrate.kbps.entries()) {
    const from = xOf(index * bitrate.interval_seconds);
    const to = index === bitrate.kbps.length - 1 ? left + width : xOf((index + 1) * bitrate.interval_seconds);
    const gap = Math.min(1.5, (to - from) / 8);
    page.drawRectangle({
      x: from + gap / 2,
      y: base,
      width: to - from - gap,
      height: yOf(kbps) - base,
      color: COLOURS.bar,
    });
  }
  page.drawLine({ ...across(bitrate.average_kbps), thickness: 0.8, color: COLOURS.ink, dashArray: [3, 2] });
  const timeStep = TIME_STEPS.find((seconds) => seconds * 8 >= totalSeconds) ?? totalSeconds;
  for (let tick = 0; tick * timeStep <= totalSeconds; tick++) {
    const label = timeLabel(tick * timeStep, totalSeconds);
    sheet.type.draw(page, label, xOf(tick * timeStep) - sheet.type.widthOf(label, LABEL) / 2, base - 12, LABEL);
  }
}
