import { levelsOf } from "../contract/colour.ts";
import type { Size } from "../contract/geometry.ts";
import { maxOf } from "../contract/numbers.ts";
import { DEFAULT_TEXT_SHARE } from "../contract/text.ts";
import type { TimedTitle } from "../subtitles/drawing.ts";
import { DEFAULT_STYLE, type Script, type ScriptEvent } from "../subtitles/script.ts";
import { bgr, hex, type RunWriter } from "./runs.ts";
import { fitText } from "./wrap.ts";

// Lays out the text of watermarks and overlays, as a script in the frame's pixels. Each line is an event.

const DEFAULT_OUTLINE = "#00000099";
/** The room around text inside its box, in ems. */
const BOX_MARGIN = 0.3;
const RIGHT_TO_LEFT = /^\P{L}*[\p{sc=Arabic}\p{sc=Hebrew}\p{sc=Syriac}\p{sc=Thaana}\p{sc=Nko}]/u;
const ALIGNED_SHARES = { left: 0, center: 0.5, right: 1 };

/** Where along one side the text goes, as a share of the spare room, and in pixels. */
function along({ placement }: TimedTitle, side: "x" | "y", spare: number) {
  const [low, high] = side === "x" ? ["left", "right"] : ["top", "bottom"];
  const { position, padding, [side]: share } = placement;
  if (share !== undefined) return { share, pixels: spare * share };
  if (position.includes(low)) return { share: 0, pixels: Math.min(padding, spare) };
  return position.includes(high)
    ? { share: 1, pixels: Math.max(0, spare - padding) }
    : { share: 0.5, pixels: spare / 2 };
}

function paint(index: 1 | 3, colour: string, opacity: number): string {
  const levels = levelsOf(colour);
  return `\\${index}c${bgr(levels)}\\${index}a&H${hex(255 - levels.alpha * opacity)}&`;
}

function fadeTag({ during, fades = [] }: TimedTitle): string {
  if (fades.length === 0) return "";
  const timesOf = (wanted: string, otherwise: number) => {
    const fade = fades.find(({ direction }) => direction === wanted);
    const times = fade ? [fade.startSeconds, fade.endSeconds] : [otherwise, otherwise];
    return times.map((seconds) => Math.round((seconds - during.startSeconds) * 1000));
  };
  return `\\fade(255,0,255,${timesOf("in", during.startSeconds)},${timesOf("out", during.endSeconds)})`;
}

async function eventsOf(title: TimedTitle, frame: Size, writer: RunWriter, layer: number): Promise<ScriptEvent[]> {
  const { text, scale = DEFAULT_TEXT_SHARE, placement, opacity, color = "#ffffff", background, during } = title;
  const { outline = background ? undefined : DEFAULT_OUTLINE } = title;
  const { ascent, descent } = writer.main.metrics;
  const paragraphs = text.replaceAll("\t", " ").split(/\r\n|[\r\n\u2028\u2029]/);
  // libass drops the spaces that start a line.
  const tidy = (line: string) =>
    line.replace(/\p{Cc}/gu, "").replace(/^ +/, (spaces) => "\u00a0".repeat(spaces.length));
  const letters = await Promise.all(paragraphs.map((line) => writer.lettersOf(tidy(line), text)));
  const roomIn = (side: number) => Math.max(side - 2 * placement.padding, side / 2);
  const room = { width: roomIn(frame.width), height: roomIn(frame.height) };
  const margin = background ? BOX_MARGIN : 0;
  const wanted = Math.min(frame.width, frame.height) * scale;
  const { lines, fontSize, pitch } = fitText(letters, wanted, room, ascent + descent, margin);

  // Bare text is placed by its ink. A box is as high for every text, unless the ink needs more.
  const above = Math.max(lines[0]?.above ?? 0, background ? 0.8 : 0) + margin;
  const below = Math.max(lines.at(-1)?.below ?? 0, background ? 0.2 : 0) + margin;
  const textWidth = maxOf(lines, ({ width }) => width);
  const width = Math.round((textWidth + 2 * margin) * fontSize);
  const height = Math.round((above + (lines.length - 1) * pitch + below) * fontSize);
  const across = along(title, "x", frame.width - width);
  const [left, top] = [Math.round(across.pixels), Math.round(along(title, "y", frame.height - height).pixels)];
  const alignedShare = title.align ? ALIGNED_SHARES[title.align] : Math.round(across.share * 2) / 2;

  const placed = (x: number, y: number) => `\\pos(${x.toFixed(2)},${y.toFixed(2)})${fadeTag(title)}`;
  const look = [
    `\\fs${(fontSize * (ascent + descent)).toFixed(3)}${paint(1, color, opacity)}`,
    outline ? `\\bord${Math.ceil(fontSize / 20)}${paint(3, outline, opacity)}` : "",
  ].join("");
  const rectangle = `m 0 0 l ${width} 0 ${width} ${height} 0 ${height}`;
  const box = background && `{${placed(left, top)}${paint(1, background, opacity)}\\p1}${rectangle}`;
  const written = lines.map((line, index) => {
    const x = left + (margin + (textWidth - line.width) * alignedShare) * fontSize;
    const baseline = Math.round(top + (above + index * pitch) * fontSize);
    // Every line of a paragraph runs in the direction of the paragraph's first letter.
    const mark = RIGHT_TO_LEFT.test(paragraphs[line.paragraph] ?? "") ? "\u200f" : "\u200e";
    const tags = `${placed(x, baseline - ascent * fontSize)}${look}\\fn${writer.family}`;
    return { ...during, layer: layer + 1, text: `{${tags}}${mark}${writer.write([line.letters], `\\r${look}`)}` };
  });
  return [...(box ? [{ ...during, layer, text: box }] : []), ...written];
}

export async function setTitles(
  titles: TimedTitle[],
  frame: Size,
  writerFor: (title: TimedTitle) => Promise<RunWriter>,
): Promise<Script> {
  const events: ScriptEvent[] = [];
  let Fontname = DEFAULT_STYLE.Fontname;
  for (const [index, title] of titles.entries()) {
    const writer = await writerFor(title);
    Fontname = writer.family;
    events.push(...(await eventsOf(title, frame, writer, 2 * index)));
  }
  const size = { PlayResX: `${frame.width}`, PlayResY: `${frame.height}` };
  return {
    headers: { ScriptType: "v4.00+", ...size, WrapStyle: "2", ScaledBorderAndShadow: "yes", Kerning: "yes" },
    styles: [{ ...DEFAULT_STYLE, Fontname, Alignment: "7", Outline: "0" }],
    events,
  };
}
