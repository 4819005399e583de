import "./embed.css";

/** Shows a play button, because the native controls would show a spinner over a stream that has not started loading. */
function showPlayButton(video: HTMLMediaElement): void {
  const button = document.body.appendChild(Object.assign(document.createElement("button"), { ariaLabel: "Play" }));
  video.controls = false;
  button.addEventListener("click", () => video.play());
  const showControls = () => {
    button.remove();
    video.controls = true;
    video.focus({ preventScroll: true });
  };
  video.addEventListener("play", showControls, { once: true });
}

const video = document.querySelector<HTMLMediaElement>("video, audio");
const url = video?.dataset.hls;

if (video && url) {
  // Apple's native HLS player works best on Apple devices, and saves downloading hls.js.
  if (!("MediaSource" in window) || "ManagedMediaSource" in window) {
    if (video.canPlayType("application/vnd.apple.mpegurl")) video.src = url;
  } else {
    const { default: Hls } = await import("hls.js");
    // A visitor who has already pressed play keeps the MP4.
    if (Hls.isSupported() && video.paused) {
      const fallback = video.src;
      const hls = new Hls({ autoStartLoad: false, capLevelToPlayerSize: true });
      video.addEventListener("play", () => hls.startLoad(), { once: true });
      if (video instanceof HTMLVideoElement) showPlayButton(video);
      hls.on(Hls.Events.ERROR, (_event, { fatal }) => {
        if (!fatal) return;
        hls.destroy();
        video.src = fallback;
      });
      hls.loadSource(url);
      hls.attachMedia(video);
    }
  }
}
