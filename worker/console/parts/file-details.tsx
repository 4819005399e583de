import { rounded } from "../../../container/contract/numbers.ts";
import type { PresentedFile } from "../../schemas/file.ts";
import { formatCodec, formatDuration } from "../../schemas/format.ts";
import { subtitleTracksOf } from "../data/subtitle-tracks.ts";
import { Card } from "./basics.tsx";

export function Details({ file }: { file: PresentedFile }) {
  const { id, filename, metadata } = file;
  const joined = (...parts: unknown[]) => parts.filter(Boolean).join(" · ");
  const facts = {
    File: filename,
    Format: metadata?.format.toUpperCase(),
    Duration: metadata?.duration_seconds && formatDuration(metadata.duration_seconds),
    Frames:
      metadata?.width &&
      joined(
        `${metadata.width} × ${metadata.height}`,
        metadata.fps && `${rounded(metadata.fps, 2)} fps`,
        metadata.variable_fps && "variable",
      ),
    Video: joined(
      metadata?.video_codec && formatCodec(metadata.video_codec),
      metadata?.hdr && `HDR (${metadata.hdr.toUpperCase()})`,
      metadata?.rotation && `rotated ${metadata.rotation}°`,
    ),
    Audio:
      metadata?.audio_codec &&
      joined(
        metadata.audio_codec.toUpperCase(),
        `${metadata.channels} ch`,
        `${(metadata.sample_rate ?? 0) / 1000} kHz`,
      ),
    Subtitles: subtitleTracksOf(file)
      .map(({ label, url }) => (url ? label : `${label} (pictures)`))
      .join(", "),
    Bitrate: metadata?.bitrate && `${(metadata.bitrate / 1e6).toFixed(2)} Mb/s`,
    Id: id,
  };
  return (
    <Card title="Details">
      <dl>
        {Object.entries(facts)
          .filter(([, value]) => value)
          .map(([name, value]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ))}
      </dl>
    </Card>
  );
}
