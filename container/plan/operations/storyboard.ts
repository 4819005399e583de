import { KerfError } from "../../contract/errors.ts";
import { contain } from "../../contract/geometry.ts";
import { needVideo } from "../../contract/operation.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { countAtInterval } from "../../contract/operations/thumbnail.ts";
import { STORYBOARD_ENTRY } from "../../contract/protocol/publishing.ts";
import { toWebVtt } from "../../subtitles/write.ts";
import { type FfmpegPlan, newCommand, newPlan } from "../command/ffmpeg-plan.ts";
import { durationOf, type Edit } from "../edit/edit.ts";
import { expectedImage } from "../render/side-data.ts";
import { type FrameSeries, joinFrames, playAt, sizedTo, toImageColour } from "../render/stills.ts";
import type { Planner } from "./planner.ts";

const DEFAULT_TILES = 100;
const MAX_TILES = 5000;
const MAX_SHEETS = 200;

/** Adds the runs that tile a series into sheet0.jpg, sheet1.jpg and so on. */
export function addSheets(plan: FfmpegPlan, edit: Edit, series: FrameSeries, columns: number, rows: number): void {
  const command = newCommand(plan);
  const { label, before } = joinFrames(command, edit, [series]);
  const filters = [...playAt(1), ...toImageColour(edit, "yuvj420p"), `tile=${columns}x${rows}`];
  const sheets = command.filter(label, filters);
  const output = ["-map", sheets, "-fps_mode", "passthrough", "-q:v", "4", "-start_number", "0", "sheet%d.jpg"];
  plan.stages.push(before, [command.run(output, series.count, series.count / 200)]);
}

export const planStoryboard: Planner<OperationOf<"storyboard">, FfmpegPlan> = (operation, source, { result }) => {
  const plan = newPlan();
  const tile = contain(needVideo(result), { width: operation.width });
  const edit = sizedTo(source, tile);
  const durationSeconds = durationOf(edit);
  const intervalSeconds = operation.interval ?? Math.ceil(durationSeconds / DEFAULT_TILES);
  const count = countAtInterval(durationSeconds, intervalSeconds);
  const columns = Math.min(operation.columns, count);
  const rows = Math.min(operation.rows, Math.ceil(count / columns));
  const perSheet = columns * rows;
  const sheetCount = Math.ceil(count / perSheet);
  if (count > MAX_TILES || sheetCount > MAX_SHEETS) {
    throw new KerfError(
      "VIDEO_006",
      `That gives ${count} tiles on ${sheetCount} sheets; the limits are ${MAX_TILES} and ${MAX_SHEETS}. Use a longer interval.`,
    );
  }

  addSheets(plan, edit, { startSeconds: 0, intervalSeconds, count }, columns, rows);

  const cues = Array.from({ length: count }, (_, index) => {
    const [x, y] = [(index % columns) * tile.width, Math.floor((index % perSheet) / columns) * tile.height];
    return {
      startSeconds: index * intervalSeconds,
      endSeconds: Math.min((index + 1) * intervalSeconds, durationSeconds),
      parts: [{ text: `sheet${Math.floor(index / perSheet)}.jpg#xywh=${x},${y},${tile.width},${tile.height}` }],
    };
  });
  plan.files[STORYBOARD_ENTRY] = toWebVtt(cues);
  const frameSize = { width: columns * tile.width, height: rows * tile.height };
  plan.outputs.push({
    type: "storyboard",
    transformed: false,
    entry: STORYBOARD_ENTRY,
    nameSuffix: "_storyboard.vtt",
    expected: expectedImage(edit, null),
    companions: Array.from({ length: sheetCount }, (_, index) => ({ name: `sheet${index}.jpg`, frameSize })),
  });
  return plan;
};
