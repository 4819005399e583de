import { KerfError } from "../../contract/errors.ts";
import { contain } from "../../contract/geometry.ts";
import { needVideo } from "../../contract/operation.ts";
import type { OperationOf } from "../../contract/operations/index.ts";
import { countAtInterval } from "../../contract/operations/thumbnail.ts";
import { toWebVtt } from "../cues.ts";
import { durationOf } from "../edit.ts";
import type { Planner } from "../planner.ts";
import { newCommand, newRecipe, type Recipe } from "../recipe.ts";
import { joinFrames, playAt, sizedTo, toPictureColour } from "../stills.ts";

const DEFAULT_TILES = 100;
const MAX_TILES = 5000;
const MAX_SHEETS = 200;

export const planStoryboard: Planner<OperationOf<"storyboard">, Recipe> = (operation, source, { result }) => {
  const recipe = newRecipe();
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

  const command = newCommand(recipe);
  const { label, before } = joinFrames(command, edit, [{ startSeconds: 0, intervalSeconds, count }]);
  const filters = [...playAt(1), ...toPictureColour(edit, "yuvj420p"), `tile=${columns}x${rows}`];
  const sheets = command.filter(label, filters);
  const output = ["-map", sheets, "-fps_mode", "passthrough", "-q:v", "4", "-start_number", "0", "sheet%d.jpg"];
  recipe.stages.push(before, [command.run(output, count, count / 200)]);

  const cues = Array.from({ length: count }, (_, index) => {
    const [x, y] = [(index % columns) * tile.width, Math.floor((index % perSheet) / columns) * tile.height];
    return {
      startSeconds: index * intervalSeconds,
      endSeconds: Math.min((index + 1) * intervalSeconds, durationSeconds),
      text: `sheet${Math.floor(index / perSheet)}.jpg#xywh=${x},${y},${tile.width},${tile.height}`,
    };
  });
  recipe.files["storyboard.vtt"] = toWebVtt(cues);
  const picture = { width: columns * tile.width, height: rows * tile.height };
  recipe.outputs.push({
    type: "storyboard",
    transformed: false,
    entry: "storyboard.vtt",
    nameSuffix: "_storyboard.vtt",
    expected: { picture: null },
    companions: Array.from({ length: sheetCount }, (_, index) => ({ name: `sheet${index}.jpg`, picture })),
  });
  return recipe;
};
