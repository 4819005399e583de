import type { Cue } from "../../probe/subtitle-text.ts";

export const shiftCues = (cues: Cue[], bySeconds: number): Cue[] =>
  cues.map((cue) => ({ ...cue, startSeconds: cue.startSeconds + bySeconds, endSeconds: cue.endSeconds + bySeconds }));

/** The cues that are shown between two times, with their times counted from `fromSeconds`. */
export function sliceCues(cues: Cue[], fromSeconds: number, toSeconds: number): Cue[] {
  const clipped = cues.map((cue) => ({
    ...cue,
    startSeconds: Math.max(cue.startSeconds, fromSeconds),
    endSeconds: Math.min(cue.endSeconds, toSeconds),
  }));
  return shiftCues(clipped, -fromSeconds).filter((cue) => cue.endSeconds - cue.startSeconds >= 0.001);
}

/** hh:mm:ss.fff, for times under a day. */
const clockTime = (seconds: number) => new Date(Math.round(seconds * 1000)).toISOString().slice(11, 23);
const timing = (cue: Cue) => `${clockTime(cue.startSeconds)} --> ${clockTime(cue.endSeconds)}`;

export const toSrt = (cues: Cue[]) =>
  cues.map((cue, index) => `${index + 1}\n${timing(cue).replaceAll(".", ",")}\n${cue.text}\n\n`).join("");

/** WebVTT shares italics, bold and underline with SRT. Any other angle bracket is text, as is an ampersand. */
const escapeCue = (text: string) =>
  text.replace(/<\/?[biu]>|[<>&]/g, (found) => ({ "<": "&lt;", ">": "&gt;", "&": "&amp;" })[found] ?? found);

export const toWebVtt = (cues: Cue[], header?: string) =>
  `WEBVTT\n${header ? `${header}\n` : ""}\n${cues.map((cue) => `${timing(cue)}\n${escapeCue(cue.text)}\n\n`).join("")}`;
