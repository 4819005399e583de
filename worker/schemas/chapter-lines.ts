import { formatTime } from "./format.ts";
import type { Playback } from "./playback.ts";

// Chapters as people type them, in the console and for the command: a time and a title on each line.

export const formatChapters = (chapters: Playback["chapters"]) =>
  chapters.map(({ start_seconds, title }) => `${formatTime(start_seconds)} ${title}`).join("\n");

/** The API checks the times and the titles. A dash between the two is left out. */
export const parseChapters = (text: string) =>
  [...text.matchAll(/(\S+)[^\S\r\n]*(?:[-–—][^\S\r\n]+)?([^\r\n]*)/g)].map(([, start = "", title = ""]) => ({
    start,
    title,
  }));
