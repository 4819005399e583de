import type { LoadedFile } from "../data/file-page.ts";
import { isTimeline } from "../data/files.ts";
import { CropEditor } from "./crop.tsx";
import { PosterEditor } from "./poster.tsx";
import { TrimEditor } from "./trim.tsx";
import { WatermarkEditor } from "./watermark.tsx";

const EDITORS = [
  {
    name: "trim",
    Component: TrimEditor,
    help: "Keep or remove one range or several. Drag the handles. An arrow key moves a handle by one frame, and with Shift by a second.",
  },
  {
    name: "crop",
    Component: CropEditor,
    help: "Drag the box or its corners. The arrow keys move the box, and with Shift resize it.",
  },
  {
    name: "watermark",
    Component: WatermarkEditor,
    help: "Drag the watermark into place, or move it with the arrow keys.",
  },
  {
    name: "poster",
    Component: PosterEditor,
    showsPublished: true,
    help: "Choose the frame that the library and the player show before play.",
  },
];

/** The editors that apply to a file. */
export function editorsFor({ file, playback }: LoadedFile) {
  const { metadata } = file;
  if (isTimeline(file)) return EDITORS.filter(({ showsPublished }) => showsPublished && playback?.width);
  if (metadata?.kind === "video") return EDITORS;
  return EDITORS.filter(({ name }) => name === "trim" && metadata?.kind === "audio");
}
