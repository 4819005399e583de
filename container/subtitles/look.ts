import { levelsOf } from "../contract/colour.ts";
import type { Size } from "../contract/geometry.ts";
import type { OverlayOptions } from "../contract/timeline-fields.ts";
import type { Script, Style } from "./script.ts";

// Gives plain cues the look of a text overlay.

export type Look = Partial<
  Pick<OverlayOptions, "scale" | "color" | "outline" | "background" | "position" | "padding" | "x" | "y">
> & {
  isBold?: boolean;
};

/** libass's font size is the height of a line, which is this many ems in the default font. */
const LINE_EMS = 1.164;
/** libass's own border style, which draws one box behind all the lines. */
const BOX = "4";

function assColour(colour: string): string {
  const { red, green, blue, alpha } = levelsOf(colour);
  return `&H${[255 - alpha, blue, green, red].map((level) => level.toString(16).padStart(2, "0")).join("")}`;
}

/** Which third of a side the text is in, counted from the left or the top. */
function thirdOf(share: number | undefined, position: string, [low, high]: [string, string]): number {
  if (share !== undefined) return Math.round(share * 2);
  return position.includes(low) ? 0 : position.includes(high) ? 2 : 1;
}

/** The script is one that `toScript` made. What the look leaves out stays as it is. */
export function withLook(script: Script, look: Look, frame: Size): Script {
  const { scale, color, outline, background, position = "bottom", padding, x, y, isBold } = look;
  const [width, height] = [Number(script.headers.PlayResX), Number(script.headers.PlayResY)];
  const [column, row] = [thirdOf(x, position, ["left", "right"]), thirdOf(y, position, ["top", "bottom"])];
  function restyled(style: Style): Style {
    const shortSide = (Math.min(frame.width, frame.height) * height) / frame.height;
    const size = scale ? scale * shortSide * LINE_EMS : Number(style.Fontsize);
    const across = padding === undefined ? style.MarginL : `${Math.round((padding * width) / frame.width)}`;
    return {
      ...style,
      ...{ Alignment: `${(2 - row) * 3 + column + 1}`, MarginL: across, MarginR: across },
      ...(padding !== undefined && { MarginV: `${Math.round((padding * height) / frame.height)}` }),
      ...(scale && { Fontsize: size.toFixed(2), Outline: (size / 15).toFixed(2) }),
      ...(isBold && { Bold: "-1" }),
      ...(color && { PrimaryColour: assColour(color) }),
      ...(background && { BorderStyle: BOX, BackColour: assColour(background), Shadow: (size / 8).toFixed(2) }),
      ...((outline || background) && { OutlineColour: assColour(outline ?? "#00000000") }),
    };
  }
  const styles = script.styles.map(restyled);
  if (x === undefined && y === undefined) return { ...script, styles };
  const along = (share: number | undefined, third: number, side: number, margin: number) =>
    (share === undefined ? margin + ((side - 2 * margin) * third) / 2 : share * side).toFixed(1);
  const { MarginL, MarginV } = styles[0] ?? {};
  const place = `{\\pos(${along(x, column, width, Number(MarginL))},${along(y, row, height, Number(MarginV))})}`;
  return { ...script, styles, events: script.events.map((event) => ({ ...event, text: place + event.text })) };
}
