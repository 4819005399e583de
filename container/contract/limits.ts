export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

export const MAX_OPERATIONS = 50;
export const MAX_MERGED_FILES = 100;
/** The most clips, overlays and sounds in one operation, and the most files that they may name. */
export const MAX_TIMELINE = { clips: 2000, overlays: 500, sounds: 500, files: 500 };
/** The most clips that all of a job's operations together may leave. */
export const MAX_CLIPS = MAX_OPERATIONS * MAX_MERGED_FILES + 1;
export const MAX_SIDE_PIXELS = 8192;
export const MAX_DURATION_SECONDS = 12 * 60 * 60;
export const MAX_THUMBNAILS = 200;
/** Every output becomes a file record, and a job's records are written in one D1 batch. */
export const MAX_OUTPUTS = 500;
export const MAX_ANIMATION_SECONDS = 120;
export const MAX_FONT_BYTES = 64 * MIB;
export const MAX_SUBTITLE_BYTES = 16 * MIB;
/** From this size, a source takes long enough to read that a job should neither wait for that nor repeat it. */
export const LARGE_SOURCE_BYTES = 32 * MIB;
