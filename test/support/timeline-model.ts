// A small model of `compose`, which shares no code with Kerf. It says what each pixel shows and how loud each tone is.

export const [WIDTH, HEIGHT] = [192, 96];
/** Each source's tone sounds for the first half of every period of this length. */
export const GATE_SECONDS = 1;
export const TONE_LEVEL = 0.2;

/** The fades that keep a cut, or the seam of a loop, from clicking. */
const AT_CUTS = { fade_in: 0.004, fade_out: 0.004 };

const clamp01 = (value) => Math.min(1, Math.max(0, value));
const fadeAt = (elapsed, length, { fade_in, fade_out }) =>
  (fade_in ? clamp01(elapsed / fade_in) : 1) * (fade_out ? clamp01((length - elapsed) / fade_out) : 1);

/** A picture gives the grey level at a point, or NaN near an edge, where coding blurs it. */
const numbered = (number) => (x, y) =>
  Math.abs((x % 16) - 8) > 4 || Math.abs(y - HEIGHT / 2) < 8
    ? Number.NaN
    : y < HEIGHT / 2
      ? ((number >> (x >> 4)) & 1) * 255
      : 0;
const blend = (under, over, share) => (x, y) => under(x, y) * (1 - share) + over(x, y) * share;

/** Of the source's frames that are nearest to this frame, the last is shown. */
function pictureOf({ first, fps, frames }, startSeconds, frame, framesPerSourceSecond) {
  const number = Math.ceil((startSeconds + (frame + 0.5) / framesPerSourceSecond) * fps - 1e-6) - 1;
  return numbered(first + Math.min(number, frames - 1));
}

function transitionOf(outgoing, incoming, { type, direction }, progress) {
  if (type === "fade") return blend(outgoing, incoming, progress);
  const isAcross = direction === "left" || direction === "right";
  const [size, isBack] = [isAcross ? WIDTH : HEIGHT, direction === "left" || direction === "up"];
  const edge = size * (isBack ? 1 - progress : progress);
  return (x, y) => {
    const along = isAcross ? x : y;
    if (Math.abs(along - edge) < 6) return Number.NaN;
    const moved = type === "slide" ? Math.round(along - edge + size) % size : along;
    return (along < edge === isBack ? outgoing : incoming)(...(isAcross ? [moved, y] : [x, moved]));
  };
}

/** `sources` describes each file by its id. Every time in the operation must be a whole number of frames. */
export function modelOf({ clips, overlays = [], audio = [], fps }, sources) {
  const frameOf = (seconds) => Math.round(seconds * fps);
  let end = 0;
  const placed = clips.map((clip) => {
    const at = end - (clip.transition?.duration ?? 0);
    const length = clip.duration ?? (clip.end - clip.start) / (clip.speed ?? 1);
    end = at + length;
    return { ...clip, at, length, source: sources[clip.file_id] };
  });

  function clipPicture({ source, color, start, at, length, speed = 1, ...fades }, frame) {
    const own = color
      ? () => Number.parseInt(color.slice(1, 3), 16)
      : source.isStill
        ? numbered(source.first)
        : pictureOf(source, start, frame - frameOf(at), fps / speed);
    return blend(() => 0, own, fadeAt(frame / fps - at, length, fades));
  }

  /** An overlay is half as wide as the frame, in a bottom corner. */
  function withOverlay(under, { file_id, at, duration, start = 0, position, opacity = 1, ...fades }, frame) {
    const source = sources[file_id];
    const length = Math.min(duration, end - at, source.isStill ? Infinity : source.frames / source.fps - start);
    if (frame < frameOf(at) || frame >= frameOf(at + length)) return under;
    const own = source.isStill ? numbered(source.first) : pictureOf(source, start, frame - frameOf(at), fps);
    const left = position === "bottom-left" ? 0 : WIDTH / 2;
    const over = blend(
      under,
      (x, y) => own(2 * (x - left) + 1, 2 * y - HEIGHT),
      opacity * fadeAt(frame / fps - at, length, fades),
    );
    return (x, y) => (x >= left && x < left + WIDTH / 2 && y >= HEIGHT / 2 ? over : under)(x, y);
  }

  function picture(frame) {
    const shown = placed.filter(({ at, length }) => frame >= frameOf(at) && frame < frameOf(at + length));
    const [outgoing, incoming] = shown.map((clip) => clipPicture(clip, frame));
    const { transition, at } = shown.at(-1);
    const base = incoming
      ? transitionOf(outgoing, incoming, transition, (frame / fps - at) / transition.duration)
      : outgoing;
    return overlays.reduce((under, overlay) => withOverlay(under, overlay, frame), base);
  }

  /** The amplitude of a source's tone at a time. */
  function level(id, seconds) {
    const gate = (sourceSeconds) => (sourceSeconds % GATE_SECONDS < GATE_SECONDS / 2 ? TONE_LEVEL : 0);
    const ofClips = placed.map((clip, index) => {
      const { file_id, at, length, start, speed = 1, volume = 1, transition } = clip;
      const elapsed = seconds - at;
      if (file_id !== id || elapsed < 0 || elapsed >= length) return 0;
      const crossfade = {
        fade_in: transition?.duration ?? AT_CUTS.fade_in,
        fade_out: placed[index + 1]?.transition?.duration ?? AT_CUTS.fade_out,
      };
      return (
        gate(start + elapsed * speed) * volume * fadeAt(elapsed, length, clip) * fadeAt(elapsed, length, crossfade)
      );
    });
    const ofSounds = audio.map((sound) => {
      const { file_id, at, start, loop, volume = 1 } = sound;
      const [elapsed, own] = [seconds - at, sound.end - start];
      const length = Math.min(loop ? Infinity : own, end - at);
      if (file_id !== id || elapsed < 0 || elapsed >= length) return 0;
      return (
        gate(start + (elapsed % own)) * volume * fadeAt(elapsed, length, sound) * fadeAt(elapsed % own, own, AT_CUTS)
      );
    });
    // Two copies of one tone may add up or cancel.
    const heard = [...ofClips, ...ofSounds].filter(Boolean);
    return heard.length > 1 ? Number.NaN : (heard[0] ?? 0);
  }

  return { frameCount: frameOf(end), seconds: end, picture, level };
}
