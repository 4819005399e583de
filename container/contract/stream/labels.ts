import type { TrackTags } from "../media.ts";

/** What a player's menu calls a track: its title, or else its language and its purpose. */
export function trackLabelOf(
  { title, language, flags = [], isAutomatic }: TrackTags & { isAutomatic?: boolean },
  type: "audio" | "subtitles",
): string {
  const fallback = type === "audio" ? "Audio" : "Subtitles";
  const base = (language && new Intl.DisplayNames("en", { type: "language" }).of(language)) || fallback;
  const purpose = flags.includes("forced") ? " (forced)" : flags.includes("hearing_impaired") ? " (SDH)" : "";
  return title ?? base + purpose + (isAutomatic ? " (automatic)" : "");
}
