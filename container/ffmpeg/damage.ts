import { KerfError } from "../contract/errors.ts";

export const QUIET = ["-nostdin", "-hide_banner", "-nostats", "-y"];

export const damaged = (what: string) =>
  new KerfError("VIDEO_004", `The file is damaged: ${what}. Export or upload it again.`);

const DAMAGED_INPUT =
  /Invalid data found|Decod(e|ing) error|error while decoding|Invalid NAL|corrupt|Could not find ref/i;

export const showsDamage = (log: string) => DAMAGED_INPUT.test(log);

/** What FFmpeg has found wrong with its input. An unfinished recording is damaged at its end, with no decode errors. */
export type Damage = { isDamaged: boolean; hasDecodeErrors: boolean };

export const damageIn = (log: string): Damage => ({
  isDamaged: showsDamage(log),
  hasDecodeErrors: showsDamage(
    log
      .split("\n")
      .filter((line) => !/during demuxing|from demuxer/.test(line))
      .join("\n"),
  ),
});

export const noDamage = () => damageIn("");

export function addDamage(known: Damage, found: Damage): void {
  known.isDamaged ||= found.isDamaged;
  known.hasDecodeErrors ||= found.hasDecodeErrors;
}
