import { useState } from "preact/hooks";
import type { StoredFile } from "../../../cli/client/types.ts";
import { formatCodec } from "../../schemas/format.ts";
import { type PlayerConfig, playerConfigOf } from "../../schemas/player.ts";
import { kerf } from "../data/client.ts";
import type { LoadedFile } from "../data/file-page.ts";
import { isPlayable } from "../data/files.ts";
import { isActive } from "../data/jobs.ts";
import { playedSeconds, type Seek } from "../data/playhead.ts";
import { isPublish, recipeOf } from "../data/revision.ts";
import { subtitleTracksOf } from "../data/subtitle-tracks.ts";
import { useAction } from "../data/use-action.ts";
import { Caution } from "./basics.tsx";
import { Player, type PlayerProps } from "./player.tsx";
import { TextViewer } from "./text-viewer.tsx";
import { Thumbnail } from "./thumbnail.tsx";

/** A browser that lacks an audio codec plays the video in silence, and reports no error. */
const hasCommonAudio = ({ metadata }: StoredFile) =>
  /^(aac|mp3|opus|vorbis|flac|pcm_\w+le)$/.test(metadata?.audio_codec ?? "aac");

/** Stands in for a file that this browser cannot play. Pressing play publishes it privately, on demand. */
function StreamOffer({ loaded, onAsk }: { loaded: LoadedFile; onAsk(): void }) {
  const { file, isPublishing, isOutdated } = loaded;
  const action = useAction();
  const stream = () => kerf.jobs.create({ file_id: file.id, operations: [{ type: "publish", on_demand: true }] });
  const isWaiting = isPublishing || action.isRunning;
  const codec = formatCodec((hasCommonAudio(file) ? file.metadata?.video_codec : file.metadata?.audio_codec) ?? "");
  return (
    <div class={file.metadata?.kind === "audio" ? "screen audio" : "screen"}>
      <Thumbnail url={file.thumbnail_url} />
      {/* Publishing again would change what viewers see, so the user has to ask for that. */}
      {!isOutdated && !isWaiting && (
        <button type="button" class="start" aria-label="Play" onClick={() => action.run(() => stream().then(onAsk))} />
      )}
      <p class="over" role="status">
        {isWaiting
          ? "Starting the stream…"
          : `This browser cannot play the file itself (${file.metadata?.format.toUpperCase()}, ${codec}). ${
              isOutdated ? "Publish it again to watch this version." : "Play streams it, and it stays private."
            }`}
      </p>
    </div>
  );
}

/** `range` and `seek` are in the file's own time. */
type Props = {
  loaded: LoadedFile;
  onChange(): void;
  range?: { startSeconds: number; endSeconds: number };
  seek?: Seek;
};

/** Shows a file: as its stream if it has one, as it is if the browser can play it, and else streamed on demand. */
export function FileViewer({ loaded, onChange, range, seek }: Props) {
  const { file, jobs, ownPlayback: playback, tracks, fileUrl = "", isOutdated, hasEditsInFile } = loaded;
  const [unplayableVersion, setUnplayableVersion] = useState(0);
  const [hasAsked, setAsked] = useState(false);
  if (!(fileUrl || playback) || !file.metadata) return null;
  const { kind, duration_seconds, width } = file.metadata;
  const own: PlayerConfig = {
    ...{ title: file.label, isAudio: !width, durationSeconds: duration_seconds, posterUrl: file.thumbnail_url ?? "" },
    ...{ startSeconds: range?.startSeconds, autoplay: hasAsked || Boolean(range), preloads: true },
  };
  const player = (key: unknown[], config: Partial<PlayerConfig>, extras?: Partial<PlayerProps>) => (
    <Player key={key.join()} config={{ ...own, ...config }} endSeconds={range?.endSeconds} {...extras} />
  );
  const inFileTime = { seek, onTime: playedSeconds.set };
  if (kind === "subtitles") return <TextViewer file={file} url={fileUrl} />;
  // An animated GIF or WebP counts as a video, but a browser shows it only as an image.
  if (file.mime_type.startsWith("image/")) return <Thumbnail class="still" url={fileUrl} alt={file.label} />;
  if (kind === "package") return player([], { hlsUrl: fileUrl.replace(/[^/]+$/, "master.m3u8") });
  if (!isPlayable(file)) return null;

  // Each attempt at a `package` has its own URL. A publication's URL stays the same when its job finishes.
  const packaging = !range && !seek && jobs.find((job) => job.playback_url && isActive(job) && !isPublish(job));
  if (packaging) return player([packaging.id, packaging.tasks[0]?.attempts], { hlsUrl: packaging.playback_url ?? "" });
  const playsFile = unplayableVersion !== file.version && hasCommonAudio(file);
  const hasOtherTimes = !hasEditsInFile && recipeOf(playback).edits.length > 0;
  // A publication may be trimmed, so a part of the file is played from the file itself if possible.
  const needsFile = range || (seek && hasOtherTimes);
  if (playback && !isOutdated && !(needsFile && playsFile)) {
    if (needsFile && hasOtherTimes)
      return <Caution>This browser cannot play the file itself, and its published video has other edits.</Caution>;
    const streamId = /\/(?:public|folder|video\/[^/]+)\/(\w+)/.exec(playback.hls_url)?.[1];
    const menus = JSON.stringify([tracks.filter(({ status }) => status === "ready"), playback.chapters]);
    // Loading an on-demand stream takes encoder time, so it waits for play.
    const config = { ...playerConfigOf(playback), preloads: false };
    return player([streamId, playback.playback_id, playback.public, menus], config, hasOtherTimes ? {} : inFileTime);
  }
  if (playsFile) {
    const subtitles = subtitleTracksOf(file).filter(({ url }) => url);
    const onUnplayable = () => setUnplayableVersion(file.version);
    return player([file.version], { fileUrl }, { subtitles, onUnplayable, ...inFileTime });
  }
  function onAsk() {
    setAsked(true);
    return onChange();
  }
  return <StreamOffer loaded={loaded} onAsk={onAsk} />;
}
