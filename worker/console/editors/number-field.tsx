import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { formatClock, formatTime } from "../../schemas/format.ts";
import { sentenceOf } from "../data/form-errors.ts";
import { type Reading, readTime } from "../data/typed-values.ts";
import { Field } from "../parts/api-form.tsx";

type Props = { name: string; label: string; hint?: string; value: number; onChange(value: number): void };
type Notation = { read(text: string): Reading; write?(value: number): string; inputMode?: "numeric" | "text" };

/**
 * Follows the preview, apart from while it is being typed in. Text that cannot be read stays in the field, stops the
 * form, and puts back the value from before the typing. So the start of such a text is neither shown nor sent.
 */
export function NumberField({
  value,
  onChange,
  read,
  write = String,
  inputMode = "numeric",
  ...field
}: Props & Notation) {
  const input = useRef<HTMLInputElement>(null);
  const [typed, setTyped] = useState<{ text: string; before: number; reason?: string; isLeft?: boolean } | null>(null);
  const isOverruled = typed?.reason !== undefined && value !== typed.before;
  if (isOverruled) setTyped(null);
  useLayoutEffect(() => input.current?.setCustomValidity(typed?.reason ?? ""), [typed]);

  function onInput({ currentTarget: { value: text } }: { currentTarget: HTMLInputElement }): void {
    const [reading, before] = [read(text), typed?.before ?? value];
    setTyped({ text, before, ...(typeof reading !== "number" && reading) });
    onChange(typeof reading === "number" ? reading : before);
  }
  return (
    <Field
      {...field}
      value={value}
      problem={typed?.isLeft && typed.reason ? sentenceOf(typed.reason) : undefined}
      control={(attributes) => (
        <input
          {...attributes}
          ref={input}
          inputMode={inputMode}
          autocomplete="off"
          value={typed?.text ?? write(value)}
          onInput={onInput}
          onBlur={() => setTyped(typed?.reason ? { ...typed, isLeft: true } : null)}
        />
      )}
    />
  );
}

/** Every digit is kept, because a rounded time may belong to another frame. */
function writeTime(seconds: number): string {
  const [whole = "", fraction = ""] = seconds.toFixed(9).split(".");
  return (seconds < 60 ? whole : formatClock(Number(whole))) + `.${fraction}`.replace(/\.?0*$/, "");
}

/** A time past the end means the end if `clamps` is set, and is otherwise refused. */
export function TimeField({ endSeconds, clamps, ...field }: Props & { endSeconds: number; clamps?: boolean }) {
  function read(text: string): Reading {
    const reading = readTime(text);
    if (typeof reading !== "number" || reading <= endSeconds) return reading;
    return clamps ? endSeconds : { reason: `is past the end, at ${formatTime(endSeconds)}` };
  }
  return <NumberField hint="Seconds, or 1:30.5" {...field} read={read} write={writeTime} inputMode="text" />;
}
