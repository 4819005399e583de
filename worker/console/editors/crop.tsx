import { useRef, useState } from "preact/hooks";
import { readWholeNumber } from "../data/typed-values.ts";
import { SelectField } from "../parts/api-form.tsx";
import { type Box, between, centred, hasRatio, movedTo, withNumber } from "./crop-box.ts";
import { arrowOf, drag, type Point } from "./drag.ts";
import { Editor, type EditorProps, JobForm } from "./editor.tsx";
import { Filmstrip } from "./filmstrip.tsx";
import { Frame } from "./frame.tsx";
import { NumberField } from "./number-field.tsx";

const SHAPES: [string, string][] = [
  ["", "Free"],
  [`${16 / 9}`, "Wide, 16:9"],
  ["1", "Square"],
  [`${4 / 5}`, "Portrait, 4:5"],
  [`${9 / 16}`, "Upright, 9:16"],
];
const CORNERS = [0, 1].flatMap((y) => [0, 1].map((x) => ({ x, y })));
const LABELS = { x: "Left", y: "Top", width: "Width", height: "Height" };
/** A shorter drag than this share of the frame is a click, which leaves the box as it is. */
const MIN_DRAWN_SHARE = 0.03;

export function CropEditor(props: EditorProps) {
  const { media } = props;
  const frame = media.size;
  const area = useRef<HTMLDivElement>(null);
  const [seconds, setSeconds] = useState(media.durationSeconds / 2);
  const [ratio, setRatio] = useState<number | null>(null);
  const [box, setBox] = useState(centred(frame, null));
  const inPixels = ({ x, y }: Point) => ({ x: x * frame.width, y: y * frame.height });
  const cornerOf = ({ x, y }: Point) => ({ x: box.x + x * box.width, y: box.y + y * box.height });

  const draw = (event: PointerEvent) =>
    drag(event, area.current, (at, from) => {
      const isDrawn = Math.min(Math.abs(at.x - from.x), Math.abs(at.y - from.y)) > MIN_DRAWN_SHARE;
      setBox(isDrawn ? between(frame, inPixels(from), inPixels(at), ratio) : box);
    });
  const resize = (event: PointerEvent, { x, y }: Point) =>
    drag(event, area.current, (at, from) => {
      const [corner, shift] = [cornerOf({ x, y }), inPixels({ x: at.x - from.x, y: at.y - from.y })];
      const moved = { x: corner.x + shift.x, y: corner.y + shift.y };
      if (at !== from) setBox(between(frame, cornerOf({ x: 1 - x, y: 1 - y }), moved, ratio));
    });
  const move = (event: PointerEvent) =>
    drag(event, area.current, (at, from) => {
      const shift = inPixels({ x: at.x - from.x, y: at.y - from.y });
      setBox(movedTo(box, frame, { x: box.x + shift.x, y: box.y + shift.y }));
    });
  function onKeyDown(event: KeyboardEvent): void {
    const arrow = arrowOf(event);
    if (!arrow) return;
    const step = 2 * Math.ceil(frame.width / 200);
    const shifted = ({ x, y }: Point, by: Point) => ({ x: x + by.x * step, y: y + by.y * step });
    const growth = ratio ? { x: (arrow.x + arrow.y) * ratio, y: arrow.x + arrow.y } : arrow;
    const resized = between(frame, box, shifted(cornerOf({ x: 1, y: 1 }), growth), ratio);
    setBox(event.shiftKey ? resized : movedTo(box, frame, shifted(box, arrow)));
  }
  const limits: Record<keyof Box, [number, number]> = {
    x: [0, frame.width - 2],
    y: [0, frame.height - 2],
    width: [2, frame.width],
    height: [2, frame.height],
  };
  function type(name: keyof Box, value: number): void {
    const typed = withNumber(box, frame, name, value, ratio);
    setBox(typed);
    if (ratio && !hasRatio(typed, ratio)) setRatio(null);
  }
  function chooseShape(value: string): void {
    setRatio(Number(value) || null);
    if (value) setBox(centred(frame, Number(value)));
  }

  const [across, down] = [frame.width, frame.height].map((side) => (pixels: number) => `${(100 * pixels) / side}%`);
  const place = { left: across?.(box.x), top: down?.(box.y), width: across?.(box.width), height: down?.(box.height) };
  const preview = (
    <>
      <Frame media={media} seconds={seconds} area={area} onPointerDown={draw}>
        <div class="shade">
          <div style={place} />
        </div>
        <button
          type="button"
          class="crop-box"
          style={place}
          aria-label="Crop box"
          onPointerDown={move}
          onKeyDown={onKeyDown}
        >
          {CORNERS.map((corner) => (
            <span
              key={`${corner.x}${corner.y}`}
              class="corner"
              style={{ left: `${100 * corner.x}%`, top: `${100 * corner.y}%` }}
              onPointerDown={(event) => resize(event, corner)}
            />
          ))}
        </button>
      </Frame>
      <Filmstrip media={media} handles={[{ label: "Frame to preview", seconds, onChange: setSeconds }]} />
    </>
  );
  return (
    <Editor preview={preview}>
      <JobForm {...props} submit="Crop" operation={{ type: "crop", ...box }}>
        <SelectField name="shape" label="Shape" options={SHAPES} value={`${ratio ?? ""}`} onChange={chooseShape} />
        <div class="fields">
          {(["x", "y", "width", "height"] as const).map((name) => (
            <NumberField
              key={name}
              name={name}
              label={LABELS[name]}
              value={box[name]}
              read={(text) => readWholeNumber(text, ...limits[name])}
              onChange={(value) => type(name, value)}
            />
          ))}
        </div>
      </JobForm>
    </Editor>
  );
}
