export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log(Math.max(1, bytes)) / Math.log(1024)));
  const amount = bytes / 1024 ** power;
  return `${amount.toFixed(power > 0 && amount < 100 ? 1 : 0)} ${["B", "KB", "MB", "GB", "TB"][power]}`;
}

export const formatClock = (seconds: number) =>
  new Date(Math.round(seconds) * 1000)
    .toISOString()
    .slice(11, 19)
    .replace(/^00:0?|^0/, "");
export const formatDate = (iso: string) =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const formatName = (name: string) =>
  name.replaceAll("_", " ").replace(/\b(crf|vmaf|mb|fps|gif|lufs|url)\b|^./g, (letters) => letters.toUpperCase());
export const formatCodec = (codec: string) => codec.toUpperCase().replace(/^H(?=26)/, "H.");
