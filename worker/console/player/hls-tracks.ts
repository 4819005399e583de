import type Hls from "hls.js";
import { MediaTracksMixin } from "media-tracks";

// media-chrome's menus read and set a media element's lists of renditions and audio tracks. Browsers lack those lists,
// so they are added here, and kept in step with hls.js.

const MediaWithTracks = MediaTracksMixin(HTMLMediaElement);
type Media = InstanceType<typeof MediaWithTracks>;

function linkRenditions(hls: Hls, { Events }: typeof Hls, media: Media): void {
  hls.once(Events.MANIFEST_PARSED, (_event, { levels }) => {
    const track = Object.assign(media.addVideoTrack("main"), { selected: true });
    // hls.js chooses HDR or SDR for the screen, and stays with that. So the menu lists each size once.
    const hasHdr = levels.some(({ videoRange }) => videoRange !== "SDR");
    const range = (hasHdr && levels[hls.firstAutoLevel]?.videoRange) || "SDR";
    for (const [index, { uri, width, height, videoRange }] of levels.entries())
      if (height > 0 && videoRange === range) track.addRendition(uri, width, height).id = `${index}`;
  });
  media.videoRenditions.addEventListener("change", () => {
    const chosen = media.videoRenditions[media.videoRenditions.selectedIndex];
    if (chosen) hls.currentLevel = Number(chosen.id);
    else hls.nextLevel = -1;
  });
  // Switching renditions empties the buffer. Without a seek, Chromium then freezes the video until the next keyframe.
  hls.on(Events.BUFFER_FLUSHED, (_event, { start, end }) => {
    const seconds = media.currentTime;
    if (start <= seconds && seconds < end) media.currentTime = seconds;
  });
}

function linkAudioTracks(hls: Hls, { Events }: typeof Hls, media: Media): void {
  hls.once(Events.AUDIO_TRACKS_UPDATED, (_event, { audioTracks }) => {
    for (const [index, { name, lang, default: isDefault }] of audioTracks.entries())
      Object.assign(media.addAudioTrack("main", name, lang), { id: `${index}`, enabled: isDefault });
  });
  media.audioTracks.addEventListener("change", () => {
    const index = Number([...media.audioTracks].find(({ enabled }) => enabled)?.id);
    if (index >= 0 && hls.audioTrack >= 0 && hls.audioTrack !== index) hls.audioTrack = index;
  });
}

export function linkTracks(hls: Hls, engine: typeof Hls, media: HTMLMediaElement): void {
  linkRenditions(hls, engine, media as Media);
  linkAudioTracks(hls, engine, media as Media);
}
