import { KerfError } from "../contract/errors.ts";

export const QUIET = ["-nostdin", "-hide_banner", "-nostats", "-y"];

export const damaged = (what: string) =>
  new KerfError("VIDEO_004", `The file is damaged: ${what}. Export or upload it again.`);

const DAMAGED_INPUT =
  /Invalid data found|Decod(e|ing) error|error while decoding|Invalid NAL|corrupt|Could not find ref/i;

export const showsDamage = (log: string) => DAMAGED_INPUT.test(log);

/** Like `showsDamage`, but without the demuxer's complaint at the end of an unfinished recording. */
export const showsDecodeErrors = (log: string) =>
  showsDamage(log.replace(/^.*(during demuxing|from demuxer).*$/gm, ""));
