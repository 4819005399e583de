import { useRef, useState } from "preact/hooks";
import type { Operation, StoredFile } from "../../../cli/client/types.ts";
import { clamp, rounded } from "../../../container/contract/numbers.ts";
import { DEFAULT_TEXT_SHARE } from "../../../container/contract/text.ts";
import { Field } from "../parts/api-form.tsx";
import { FilePicker } from "../parts/file-picker.tsx";
import { arrowOf, drag, type Point } from "./drag.ts";
import { Editor, type EditorProps, JobForm } from "./editor.tsx";
import { Filmstrip } from "./filmstrip.tsx";
import { Frame } from "./frame.tsx";
import { useImageMark, useTextMark } from "./marks.tsx";

const DEFAULT_IMAGE_SHARE = 0.2;
const KEY_STEP = 0.02;

type SliderProps = { name: string; label: string; value: number; max: number; onChange(value: number): void };

const Slider = ({ value, max, onChange, ...field }: SliderProps) => (
  <Field
    {...field}
    control={(attributes) => (
      <input
        {...attributes}
        type="range"
        min={0.02}
        max={max}
        step={0.01}
        value={value}
        onInput={(event) => onChange(event.currentTarget.valueAsNumber)}
      />
    )}
  />
);

export function WatermarkEditor(props: EditorProps) {
  const { media } = props;
  const { size } = media;
  const area = useRef<HTMLDivElement>(null);
  const [seconds, setSeconds] = useState(media.durationSeconds / 2);
  const [mark, setMark] = useState({
    text: "Your text",
    scale: DEFAULT_TEXT_SHARE,
    opacity: 1,
    x: 0.96,
    y: 0.94,
  });
  const [image, setImage] = useState<StoredFile>();
  const { text, ...settings } = mark;
  const change = (changes: Partial<typeof mark>) => setMark((before) => ({ ...before, ...changes }));
  const place = ({ x, y }: Point) => change({ x: rounded(clamp(x, 0, 1), 3), y: rounded(clamp(y, 0, 1), 3) });
  const align = "center";
  const textMark = useTextMark(media.file.id, { text: image ? "" : text, scale: mark.scale, align });
  const drawn = useImageMark(image, size, mark.scale) ?? textMark;
  // `x` and `y` are shares of the room that the watermark leaves.
  const room = { x: 1 - drawn.size.width / size.width, y: 1 - drawn.size.height / size.height };

  function move(event: PointerEvent): void {
    const moved = (side: keyof Point, by: number) => mark[side] + (Math.abs(room[side]) > 0.001 ? by / room[side] : 0);
    drag(event, area.current, (at, from) => place({ x: moved("x", at.x - from.x), y: moved("y", at.y - from.y) }));
  }
  function onKeyDown(event: KeyboardEvent): void {
    const arrow = arrowOf(event);
    if (arrow) place({ x: mark.x + arrow.x * KEY_STEP, y: mark.y + arrow.y * KEY_STEP });
  }

  function chooseImage(chosen: StoredFile | undefined): void {
    setImage(chosen);
    change({ scale: chosen ? DEFAULT_IMAGE_SHARE : DEFAULT_TEXT_SHARE });
  }

  const style = {
    ...{ left: `${100 * mark.x * room.x}%`, top: `${100 * mark.y * room.y}%` },
    ...{ width: `${100 * (1 - room.x)}%`, height: `${100 * (1 - room.y)}%` },
  };
  const operation: Operation = {
    type: "watermark",
    ...(image ? { image_file_id: image.id } : { text, align }),
    ...settings,
  };
  const preview = (
    <>
      <Frame media={media} seconds={seconds} area={area}>
        <div class="shade">
          <button
            type="button"
            class="mark"
            style={style}
            aria-label={image ? "Move the watermark" : `Move the watermark: ${text}`}
            onPointerDown={move}
            onKeyDown={onKeyDown}
          >
            <span style={{ opacity: mark.opacity }}>{drawn.picture}</span>
          </button>
        </div>
      </Frame>
      <Filmstrip media={media} handles={[{ label: "Frame to preview", seconds, onChange: setSeconds }]} />
    </>
  );
  return (
    <Editor preview={preview}>
      <JobForm {...props} submit="Add the watermark" operation={operation}>
        <FilePicker
          name="image_file_id"
          label="Watermark"
          emptyText="Text"
          uploadText="Upload an image"
          kind="image"
          file={image}
          onChange={chooseImage}
        />
        {!image && (
          <Field
            name="text"
            label="Text"
            control={(attributes) => (
              <input {...attributes} value={text} onInput={(event) => change({ text: event.currentTarget.value })} />
            )}
          />
        )}
        <div class="fields">
          <Slider
            name="scale"
            label="Size"
            value={mark.scale}
            max={image ? 1 : 0.3}
            onChange={(scale) => change({ scale })}
          />
          <Slider
            name="opacity"
            label="Opacity"
            value={mark.opacity}
            max={1}
            onChange={(opacity) => change({ opacity })}
          />
        </div>
      </JobForm>
    </Editor>
  );
}
