import { useState } from "preact/hooks";
import { rounded } from "../../../container/contract/numbers.ts";
import type { PresentedFile, PresentedVersion } from "../../schemas/file.ts";
import { formatBytes, formatClock, formatCodec, formatDate, formatName } from "../../schemas/format.ts";
import type { Playback } from "../../schemas/playback.ts";
import { kerf } from "../api.ts";
import { useAction } from "../hooks.ts";
import { Card, Copyable, Item, Problem, Status } from "./basics.tsx";

const COLLAPSED_OUTPUT_COUNT = 4;

export function Details({ file: { id, metadata } }: { file: PresentedFile }) {
  const joined = (...parts: unknown[]) => parts.filter(Boolean).join(" · ");
  const facts = {
    Format: metadata?.format.toUpperCase(),
    Duration: metadata?.duration_seconds && formatClock(metadata.duration_seconds),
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

export function Share({
  fileId,
  playback,
  isPublishing,
  onChange,
}: {
  fileId: string;
  playback: Playback | null;
  isPublishing: boolean;
  onChange(): void;
}) {
  const action = useAction(onChange);
  const publish = () =>
    action.run(() =>
      kerf.jobs.create({ file_id: fileId, operations: [{ type: "publish", public: playback?.public ?? false }] }),
    );
  const publishButton = (
    <button
      type="button"
      class={playback ? "" : "primary"}
      disabled={isPublishing || action.isRunning}
      onClick={publish}
    >
      {isPublishing ? "Publishing…" : playback ? "Publish again" : "Publish"}
    </button>
  );
  if (!playback) {
    return (
      <Card title="Share" action={publishButton}>
        <p class="note">
          Publishing makes a stream that plays anywhere, and an embed for your pages. You can watch it while it is being
          made, and it stays private until you say otherwise.
        </p>
        <Problem message={action.error} />
      </Card>
    );
  }
  const toggle = () => action.run(() => kerf.files.setPublic(fileId, !playback.public));
  return (
    <Card title="Share" action={publishButton}>
      <div class="stack">
        <div class="spread">
          <p class="note grow">
            <Status status={playback.public ? "public" : "private"} />{" "}
            {playback.expires_at
              ? `These links stop working at ${formatDate(playback.expires_at)}.`
              : "Anyone with these links can watch."}
          </p>
          <button type="button" disabled={action.isRunning} onClick={toggle}>
            {playback.public ? "Make private" : "Make public"}
          </button>
        </div>
        <Problem message={action.error} />
        <Copyable label="Embed code" value={playback.embed_html} />
        <Copyable label="Player link" value={playback.embed_url} />
        <Copyable label="HLS" value={playback.hls_url} />
      </div>
    </Card>
  );
}

export function Outputs({ files }: { files: PresentedFile[] }) {
  const [showsAll, setShowsAll] = useState(false);
  if (files.length === 0) return null;
  const isMinor = ({ metadata }: PresentedFile) => Number(metadata?.kind === "image" || metadata?.kind === "subtitles");
  const sorted = files.toSorted((a, b) => isMinor(a) - isMinor(b));
  const more = files.length > COLLAPSED_OUTPUT_COUNT && (
    <button type="button" class="quiet" onClick={() => setShowsAll(!showsAll)}>
      {showsAll ? "Show fewer" : `Show all ${files.length}`}
    </button>
  );
  return (
    <Card title="Outputs" action={more}>
      <ul class="list">
        {sorted.slice(0, showsAll ? undefined : COLLAPSED_OUTPUT_COUNT).map(({ id, filename, metadata, file_size }) => (
          <Item
            key={id}
            title={<a href={`#/files/${id}`}>{filename}</a>}
            note={`${formatName(metadata?.kind ?? "file")} · ${formatBytes(file_size)}`}
          />
        ))}
      </ul>
    </Card>
  );
}

export function Versions({
  fileId,
  versions,
  onChange,
}: {
  fileId: string;
  versions: PresentedVersion[];
  onChange(): void;
}) {
  const action = useAction(onChange);
  return (
    <Card title="Versions">
      <ul class="list">
        {versions.map(({ version, current, file_size, expires_at, created_at }) => (
          <Item
            key={version}
            title={`Version ${version}`}
            note={`${formatBytes(file_size)} · ${expires_at ? `kept until ${formatDate(expires_at)}` : formatDate(created_at)}`}
          >
            {current ? (
              <Status status="current" />
            ) : (
              <button type="button" onClick={() => action.run(() => kerf.files.restore(fileId, version))}>
                Restore
              </button>
            )}
          </Item>
        ))}
      </ul>
      <Problem message={action.error} />
    </Card>
  );
}
