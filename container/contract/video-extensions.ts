const VIDEO = "mp4 m4v mov qt mkv webm avi mpg mpeg vob ts mts m2ts flv f4v wmv asf 3gp 3g2 ogv mxf dv";

/** The files that the command and the console take from a folder. */
export const VIDEO_EXTENSIONS = VIDEO.split(" ");
