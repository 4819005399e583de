const REPORT_SECONDS = 60;
/** The time moves further than this between two updates only in a seek. */
const MAX_STEP_SECONDS = 3;

/** Reports one play, and then the seconds that were watched. A report has no cookie and names no viewer. */
export function countViews(media: HTMLMediaElement, url: string): void {
  let [watchedSeconds, lastSeconds] = [0, 0];
  const send = (report: object) =>
    void fetch(url, { method: "POST", body: JSON.stringify(report), keepalive: true, credentials: "omit" }).catch(
      () => {},
    );
  function report(): void {
    if (watchedSeconds > 0) send({ seconds: watchedSeconds });
    watchedSeconds = 0;
  }
  media.addEventListener("playing", () => send({ started: true }), { once: true });
  media.addEventListener("timeupdate", () => {
    const step = media.currentTime - lastSeconds;
    lastSeconds = media.currentTime;
    if (step > 0 && step < MAX_STEP_SECONDS && !media.seeking) watchedSeconds += step;
    if (watchedSeconds >= REPORT_SECONDS) report();
  });
  media.addEventListener("seeking", () => {
    lastSeconds = media.currentTime;
  });
  media.addEventListener("pause", report);
  document.addEventListener("visibilitychange", report);
  addEventListener("pagehide", report);
}
