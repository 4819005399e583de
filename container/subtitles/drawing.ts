import type { Size } from "../contract/geometry.ts";
import type { HdrTransfer, MediaInfo } from "../contract/media.ts";
import type { HanForms } from "../contract/text.ts";
import type { OverlayOptions } from "../contract/timeline-fields.ts";
import type { Script } from "./script.ts";

// Text for libass to draw. Laying it out takes fonts, so a plan only describes it, and text/typeset.ts writes the file.

export const FONT_FOLDER = "fonts";

export type FontFile = { url: string; sizeBytes: number; info: MediaInfo };

type Times = { startSeconds: number; endSeconds: number };

/** The text of a watermark or an overlay. */
export type Title = Pick<OverlayOptions, "opacity" | "scale" | "color" | "outline" | "background" | "align"> & {
  text: string;
  placement: Pick<OverlayOptions, "position" | "padding" | "x" | "y">;
  font?: FontFile | undefined;
  during?: Times;
  fades?: (Times & { direction: "in" | "out" })[];
};
export type TimedTitle = Title & { during: Times };

export type Subtitles = { script: Script; font?: FontFile | undefined; forms: HanForms };

/** `size` is the frame's. Later titles are on top. `hdr` is set if the frame is HDR. */
export type Drawing = { size: Size; hdr?: HdrTransfer } & ({ titles: TimedTitle[] } | Subtitles);
