// Formats values for people to read.

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log(Math.max(1, bytes)) / Math.log(1024)));
  const amount = bytes / 1024 ** power;
  return `${amount.toFixed(power > 0 && amount < 100 ? 1 : 0)} ${["B", "KB", "MB", "GB", "TB"][power]}`;
}

export function formatClock(seconds: number): string {
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const twoDigits = (value: number) => `${value}`.padStart(2, "0");
  return `${hours > 0 ? `${hours}:${twoDigits(minutes)}` : minutes}:${twoDigits(whole % 60)}`;
}

/** Like `formatClock`, with the fraction of a second if there is one. */
export function formatTime(seconds: number): string {
  const hundredths = Math.round(seconds * 100);
  return formatClock(Math.floor(hundredths / 100)) + `${(hundredths % 100) / 100}`.slice(1);
}

/** The length of a video. One that is under a second keeps its fraction, so that it does not look empty. */
export const formatDuration = (seconds: number) => (seconds < 1 ? formatTime(seconds) : formatClock(seconds));

/** An amount of time with its unit, such as "40 s" or "2.5 h". */
export function formatSpan(seconds: number): string {
  if (seconds < 59.5) return `${Math.round(seconds)} s`;
  return seconds < 3597 ? `${Number((seconds / 60).toFixed(1))} min` : `${Number((seconds / 3600).toFixed(1))} h`;
}

export const formatDate = (iso: string) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const formatName = (name: string) =>
  name.replaceAll("_", " ").replace(/\b(crf|vmaf|mb|fps|gif|lufs|url)\b|^./g, (letters) => letters.toUpperCase());
export const formatCodec = (codec: string) => codec.toUpperCase().replace(/^H(?=26)/, "H.");

export const formatDollars = (amount: number) => `$${amount.toFixed(2)}`;
export const describeCost = ({
  plan_usd,
  encoding_usd,
  storage_usd,
}: Record<`${"plan" | "encoding" | "storage"}_usd`, number>) =>
  `${formatDollars(plan_usd)} plan, ${formatDollars(encoding_usd)} encoding so far, ${formatDollars(storage_usd)} storage`;
