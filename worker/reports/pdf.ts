import { PDFDocument } from "@cantoo/pdf-lib";
import { formatSeconds } from "../../container/contract/values.ts";
import type { ValidationResult } from "../schemas/validation.ts";
import { drawBitrateChart } from "./pdf-chart.ts";
import { COLOURS, createSheet, MARGIN, type Sheet } from "./pdf-sheet.ts";
import { createTypesetter, type LoadFont } from "./pdf-text.ts";

const BODY = { size: 9.5, color: COLOURS.ink };
const FAINT = { ...BODY, color: COLOURS.faint };
const HEADING = { ...BODY, size: 11, isBold: true };
const COLUMN = 95;

const kbps = (value: number) => `${Math.round(value).toLocaleString("en")} kb/s`;
const counted = (count: number, thing: string) => `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;

function verdictOf({ valid, browser_playable, findings }: ValidationResult) {
  const says = (text: string, color = COLOURS.error) => ({ text, style: { ...BODY, isBold: true, color } });
  if (valid === null) return says("Not checked", COLOURS.faint);
  if (!valid) return says("Not valid");
  if (!browser_playable) return says("Not for every browser", COLOURS.warning);
  const hasWarnings = findings.some(({ severity }) => severity === "warning");
  return says(hasWarnings ? "Plays, with warnings" : "Plays in browsers", COLOURS.good);
}

function factsOf({
  format,
  file_size = 0,
  duration_seconds = 0,
  video,
  audio,
  bitrate,
  keyframes,
  decode,
}: ValidationResult) {
  return Object.entries({
    File: `${format}, ${counted(file_size, "byte")}, ${formatSeconds(duration_seconds)}`,
    Video: video
      ? `${video.codec}${video.profile ? ` (${video.profile})` : ""}, ${video.width}x${video.height}, ${video.fps} fps, ${video.pixel_format}${video.hdr ? `, ${video.hdr.toUpperCase()} HDR` : ""}`
      : "None",
    Audio: audio
      ? `${audio.codec}, ${counted(audio.channels, "channel")}, ${audio.sample_rate} Hz, ${kbps(audio.bitrate_kbps)}`
      : "None",
    Bitrate:
      bitrate &&
      `${kbps(bitrate.average_kbps)} on average, ${kbps(bitrate.peak_kbps)} at the peak${video ? `, ${video.bits_per_pixel} bits a pixel` : ""}`,
    Keyframes:
      keyframes &&
      `${keyframes.count}, on average ${formatSeconds(keyframes.average_interval_seconds)} apart and at most ${formatSeconds(keyframes.longest_interval_seconds)}`,
    Decoding: decode && `${video ? `${counted(decode.frames, "frame")}, ` : ""}${counted(decode.errors, "error")}`,
  });
}

function heading(sheet: Sheet, text: string): void {
  sheet.reserve(14);
  sheet.row({ text, style: HEADING });
  sheet.reserve(4);
}

function drawFile(sheet: Sheet, result: ValidationResult): void {
  sheet.row({ text: result.filename, style: { ...HEADING, size: 14 } });
  sheet.row(verdictOf(result));
  sheet.rule();
  if (result.error) {
    sheet.row({ text: `${result.error.error_code}: ${result.error.message}`, style: BODY });
    return;
  }
  for (const [name, value] of factsOf(result))
    if (value) sheet.row({ text: name, style: FAINT }, { text: value, style: BODY, x: COLUMN });
  if (result.bitrate && result.duration_seconds) {
    heading(sheet, "Bitrate over time, in kb/s");
    drawBitrateChart(sheet, result.bitrate, result.duration_seconds);
  }
  heading(sheet, "Findings");
  if (result.findings.length === 0) sheet.row({ text: "None.", style: BODY });
  for (const { severity, message, fix } of result.findings) {
    const style = { ...BODY, isBold: true, color: severity === "info" ? COLOURS.faint : COLOURS[severity] };
    sheet.row({ text: severity, style }, { text: message, style: BODY, x: COLUMN });
    if (fix) sheet.row({ text: `Fix: ${JSON.stringify(fix)}`, style: { ...FAINT, size: 8.5 }, x: COLUMN });
    sheet.reserve(5);
  }
}

/** A page for each file, after a summary if there are several. */
export async function toPdf(results: ValidationResult[], checkedAt: Date, loadFont: LoadFont): Promise<Uint8Array> {
  const document = await PDFDocument.create({ updateMetadata: false });
  document.setTitle("Validation report");
  document.setProducer("Kerf");
  document.setCreationDate(checkedAt);
  const names = results.map(({ filename }) => filename);
  const sheet = createSheet(document, await createTypesetter(document, loadFont, names));
  const isBatch = results.length > 1;

  sheet.row({ text: "Validation report", style: { ...HEADING, size: 20 } });
  const when = `${checkedAt.toISOString().slice(0, 16).replace("T", " ")} UTC`;
  sheet.row({ text: `${counted(results.length, "file")}, checked ${when}`, style: FAINT });
  sheet.reserve(16);
  for (const result of isBatch ? results : []) {
    sheet.rule();
    sheet.row({ text: result.filename, style: BODY, width: 345 }, { ...verdictOf(result), x: 360 });
  }
  for (const result of results) {
    if (isBatch) sheet.newPage();
    drawFile(sheet, result);
  }
  const pages = document.getPages();
  for (const [index, page] of pages.entries())
    sheet.type.draw(page, `Kerf · ${index + 1} of ${pages.length}`, MARGIN, MARGIN / 2, { ...FAINT, size: 7.5 });
  return document.save();
}
