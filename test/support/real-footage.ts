import { readdirSync } from "node:fs";

export const SAMPLES_FOLDER = process.env.KERF_SAMPLES;

const MEDIA = /\.(mp4|m4v|mov|mkv|webm|avi|mpe?g|ts|mts|3gp|flv|wmv|m4a|mp3|wav)$/i;

/** The media files in the folder that KERF_SAMPLES names. Without that setting, the list is empty. */
export const SAMPLE_NAMES = SAMPLES_FOLDER
  ? readdirSync(SAMPLES_FOLDER)
      .filter((name) => MEDIA.test(name))
      .sort()
  : [];
