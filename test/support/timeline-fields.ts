import * as fc from "fast-check";

const one = fc.constantFrom;
const some = (fields, requiredKeys = []) => fc.record(fields, { requiredKeys });
const tenths = (most) => fc.integer({ min: 1, max: most * 10 }).map((count) => count / 10);
const timeRange = fc.tuple(tenths(4), tenths(3)).map(([start, length]) => [start, start + length]);
const transition = some({ type: one("fade", "slide", "wipe"), duration: one(0.1, 0.5) });
const fades = { fade_in: tenths(1), fade_out: tenths(1) };

/** Random fields for the operations that build a timeline. `files` are the ids of some videos, stills and sounds. */
export function timelineFields({ videos, stills, sounds, text }) {
  const video = {
    file_id: one(...videos),
    start: tenths(2),
    speed: one(0.25, 1.25, 16),
    volume: one(0, 2),
    lufs: one(-20),
  };
  const clip = (extra) =>
    fc.oneof(
      some({ ...video, duration: tenths(4), fit: one("blur", "cover"), ...fades, ...extra }),
      some({ file_id: one(...stills), duration: tenths(3), zoom: one("in", "out"), ...extra }, ["file_id"]),
      some({ color: one("red"), ...extra }, ["color"]),
    );
  const shown = { at: tenths(1), duration: tenths(3), ...fades };
  const overlay = fc.oneof(
    some({ text: one(text), ...shown }, ["text"]),
    some({ file_id: one(...videos, ...stills), loop: one(true), ...shown }, ["file_id"]),
  );
  const sound = some({ file_id: one(...sounds), at: tenths(1), loop: one(true), duck: one(true), ...fades }, [
    "file_id",
  ]);
  const few = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
  return {
    cut: fc.oneof(some({ keep: few(timeRange, 1), transition }, ["keep"]), fc.record({ remove: few(timeRange, 1) })),
    remove_silence: one({}),
    speed: fc.record({ factor: one(0.5, 1.5, 4) }),
    fade: fc.record({ in: tenths(1), out: tenths(1) }),
    compose: some(
      {
        clips: fc.tuple(clip({}), few(clip({ transition }))).map((all) => all.flat()),
        ...{ overlays: few(overlay), audio: few(sound), resolution: one("180x320", "144p"), fps: one(24) },
      },
      ["clips"],
    ),
  };
}
