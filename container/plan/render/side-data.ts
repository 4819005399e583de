import type { Size } from "../../contract/geometry.ts";
import { contentsOfKind, trackKey } from "../command/contents.ts";
import type { Command, Expectation, TrackOrigin } from "../command/ffmpeg-plan.ts";
import { tagsOf } from "../edit/audio-tracks.ts";
import { type Edit, shownClips } from "../edit/edit.ts";

// A video stream carries more than frames. Some of that must reach the result, and some must not.

/**
 * FFmpeg's numbers for frame side data. They are the same in every version, and newer types have no name in older ones.
 */
const TYPES = {
  captions: 1,
  stereo3d: 2,
  masteringDisplay: 11,
  spherical: 13,
  contentLight: 14,
  hdr10Plus: 17,
  dolbyVisionRpu: 23,
  dolbyVisionMetadata: 24,
  hdrVivid: 25,
  ambientViewing: 26,
  exif: 31,
};

const removing = (...types: (keyof typeof TYPES)[]) => types.map((type) => `sidedata=mode=delete:type=${TYPES[type]}`);

/** Tone-mapped video that still has these is shown as HDR by some players. */
export const REMOVE_HDR_DATA = removing(
  ...(["masteringDisplay", "contentLight", "hdr10Plus", "hdrVivid", "ambientViewing"] as const),
  ...(["dolbyVisionRpu", "dolbyVisionMetadata"] as const),
);
/** EXIF can hold a GPS position, and from FFmpeg 8 the image encoders write it. */
export const REMOVE_EXIF = removing("exif");
/** Closed captions come a few bytes with each frame, so they cannot be played faster or slower. */
export const REMOVE_CAPTIONS = removing("captions");
export const REMOVE_LAYOUT = removing("spherical", "stereo3d");

const layoutsOf = ({ clips }: Edit) =>
  new Set(clips.map(({ source }) => `${source?.info.video?.projection ?? ""}${source?.info.video?.stereoMode ?? ""}`));

/** Whether any clip is 360-degree or 3D video. */
export const hasLayout = (edit: Edit) => [...layoutsOf(edit)].some(Boolean);

/** A projection or a 3D layout describes the whole frame. It is wrong after a crop, a turn, bars or a mixed merge. */
export const keepsLayout = (edit: Edit) =>
  hasLayout(edit) &&
  layoutsOf(edit).size === 1 &&
  edit.clips.every(({ steps }) =>
    steps.every(({ kind }) => ["scale", "image", "text", "cues", "fade", "inset"].includes(kind)),
  );

/** The MP4 muxer writes a projection only with this option. */
export const layoutArguments = (edit: Edit) => (keepsLayout(edit) ? ["-strict", "unofficial"] : []);

/** The output options that map filtered video. FFmpeg 7.0 passes on all side data or none, and HDR's must not pass. */
export function mapVideo(command: Command, edit: Edit, label: string): string[] {
  const passesSideData = keepsLayout(edit) && !edit.clips.some(({ source }) => source?.info.video?.hdr);
  return [...(passesSideData ? command.mapWithSideData(label) : ["-map", label]), ...layoutArguments(edit)];
}

export const captionsOf = ({ clips }: Edit) => [
  ...new Set(clips.flatMap(({ source, speed }) => (speed ? [] : (source?.info.video?.captions ?? [])))),
];
export const hasCaptions = (edit: Edit) => captionsOf(edit).length > 0;

export function videoOriginOf({ clips }: Edit): TrackOrigin {
  const tracks = shownClips(clips).flatMap(({ source }) =>
    source?.info.video ? { source, index: source.info.video.index } : [],
  );
  const [first] = tracks;
  return {
    tags: first ? tagsOf(first.source, first.index) : { language: null },
    from: [...new Set(tracks.map(({ source, index }) => trackKey(source, index)))],
  };
}

/** An image stands for the video alone, so it is not expected to hold audio, subtitles, chapters or tags. */
export const expectedImage = (edit: Edit, frameSize: Expectation["frameSize"]): Expectation => ({
  frameSize,
  videoOrigin: { ...videoOriginOf(edit), tags: { language: null } },
  contents: contentsOfKind(edit.contents, "video", "projection", "stereoMode", "brokenAlpha"),
});

/**
 * Scales a frame and keeps its projection, which FFmpeg 9's scale filter removes. The scaled frame is drawn over a
 * piece of the original, because the overlay filter takes its side data from the frame below.
 */
export function scaleKeepingLayout(command: Command, { width, height }: Size): string {
  const [original, copy, below, scaled] = Array.from({ length: 4 }, () => command.label("t"));
  return [
    `split${original}${copy}`,
    `${original}crop=2:2:0:0,pad=${width}:${height}${below}`,
    `${copy}scale=${width}:${height}${scaled}`,
    `${below}${scaled}overlay=format=auto`,
  ].join(";");
}
