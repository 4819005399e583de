import "media-chrome/dist/media-controller.js";
import "media-chrome/dist/media-control-bar.js";
import "media-chrome/dist/media-play-button.js";
import "media-chrome/dist/media-seek-backward-button.js";
import "media-chrome/dist/media-seek-forward-button.js";
import "media-chrome/dist/media-mute-button.js";
import "media-chrome/dist/media-volume-range.js";
import "media-chrome/dist/media-time-range.js";
import "media-chrome/dist/media-time-display.js";
import "media-chrome/dist/media-captions-button.js";
import "media-chrome/dist/media-pip-button.js";
import "media-chrome/dist/media-airplay-button.js";
import "media-chrome/dist/media-fullscreen-button.js";
import "media-chrome/dist/media-loading-indicator.js";
import "media-chrome/dist/media-preview-thumbnail.js";
import "media-chrome/dist/media-preview-time-display.js";
import "media-chrome/dist/media-preview-chapter-display.js";
import "media-chrome/menu";
import { formatClock } from "../../schemas/format.ts";
import type { PlayerConfig } from "../../schemas/player.ts";
import "./quality-menu.ts";

// The markup here is constant. A title or a chapter's name is only ever set as text.

const RATES = [0.5, 0.75, 1, 1.25, 1.5, 2];

const submenu = (name: string, element: string, attributes = "") => `
  <media-settings-menu-item class="${name.toLowerCase()}">${name}
    <${element} slot="submenu" hidden ${attributes}><div slot="title">${name}</div></${element}>
  </media-settings-menu-item>`;

const SETTINGS = `
  <media-settings-menu hidden anchor="auto">
    ${submenu("Chapters", "media-chrome-menu")}
    ${submenu("Audio", "media-audio-track-menu")}
    ${submenu("Captions", "media-captions-menu")}
    ${submenu("Speed", "media-playback-rate-menu", `rates="${RATES.join(" ")}"`)}
    ${submenu("Quality", "kerf-quality-menu")}
  </media-settings-menu>`;

const TIME_RANGE = `
  <media-time-range>
    <media-preview-thumbnail slot="preview"></media-preview-thumbnail>
    <media-preview-chapter-display slot="preview"></media-preview-chapter-display>
    <media-preview-time-display slot="preview"></media-preview-time-display>
  </media-time-range>`;

const VOLUME = "<media-mute-button></media-mute-button><media-volume-range></media-volume-range>";

const VIDEO_CONTROLS = `
  <div class="player-title" slot="top-chrome"></div>
  <media-play-button class="start" slot="centered-chrome" notooltip></media-play-button>
  <media-loading-indicator slot="centered-chrome" noautohide></media-loading-indicator>
  ${SETTINGS}
  <div class="bars">
    ${TIME_RANGE}
    <media-control-bar>
      <media-play-button></media-play-button>
      ${VOLUME}
      <media-time-display showduration notoggle></media-time-display>
      <span class="chapter"></span>
      <media-captions-button></media-captions-button>
      <media-settings-menu-button></media-settings-menu-button>
      <media-airplay-button></media-airplay-button>
      <media-pip-button></media-pip-button>
      <media-fullscreen-button></media-fullscreen-button>
    </media-control-bar>
  </div>`;

/** An iframe may be too low for a menu, so the speed also has a list of the browser's own, which may leave the frame. */
const AUDIO_CONTROLS = `
  <div class="about"><div class="player-title"></div><div class="chapter"></div></div>
  ${SETTINGS}
  <media-control-bar>
    <media-play-button></media-play-button>
    <media-seek-backward-button seekoffset="10"></media-seek-backward-button>
    <media-seek-forward-button seekoffset="10"></media-seek-forward-button>
    ${TIME_RANGE}
    <media-time-display showduration notoggle></media-time-display>
    ${VOLUME}
    <select aria-label="Speed">${RATES.map((rate) => `<option value="${rate}" ${rate === 1 ? "selected" : ""}>${rate}x</option>`).join("")}</select>
    <media-settings-menu-button></media-settings-menu-button>
  </media-control-bar>`;

function setText(controller: HTMLElement, selector: string, text: string): void {
  const element = controller.querySelector(selector);
  if (element && element.textContent !== text) element.textContent = text;
}

export const setTitle = (player: HTMLElement, title: string) => setText(player, ".player-title", title);

function listChapters(controller: HTMLElement, media: HTMLMediaElement, { chapters = [] }: PlayerConfig): void {
  const items = chapters.map(({ start_seconds, title }) => {
    const item = Object.assign(document.createElement("media-chrome-menu-item"), { type: "radio", checked: false });
    const label = item.appendChild(document.createElement("span"));
    label.textContent = `${formatClock(Math.floor(start_seconds))}  ${title}`;
    // The menu reports no change when the current chapter is chosen again.
    const goToStart = () => Object.assign(media, { currentTime: start_seconds });
    item.addEventListener("click", goToStart);
    item.addEventListener("keydown", ({ key }) => ["Enter", " "].includes(key) && goToStart());
    return item;
  });
  const menu = controller.querySelector(".chapters > [slot=submenu]");
  if (items.length > 0) menu?.append(...items);
  else menu?.parentElement?.remove();
  media.addEventListener("timeupdate", () => {
    const current = chapters.findLastIndex(({ start_seconds }) => start_seconds <= media.currentTime + 0.05);
    setText(controller, ".chapter", chapters[current]?.title ?? "");
    if (items[current]?.checked !== false) return;
    for (const [index, item] of items.entries()) item.checked = index === current;
    // This updates the chapter's name in the settings menu.
    menu?.dispatchEvent(new Event("change", { bubbles: true }));
  });
}

/** media-chrome gives these elements roles that ARIA does not allow with their states or in their places. */
function correctRoles(controller: HTMLElement): void {
  controller.querySelector("media-captions-button")?.setAttribute("role", "switch");
  controller.querySelector("media-time-display")?.setAttribute("role", "timer");
  for (const menu of controller.querySelectorAll("media-settings-menu, [slot=submenu]")) {
    const back = menu.shadowRoot?.querySelector("button");
    back?.setAttribute("role", "menuitem");
    const title = menu.querySelector(":scope > [slot=title]")?.textContent;
    if (title) back?.setAttribute("aria-label", `Back from ${title}`);
  }
}

/** Replaces the media element with a controller that holds it, and returns the controller. */
export function addControls(media: HTMLMediaElement, config: PlayerConfig): HTMLElement {
  const template = document.createElement("template");
  // The player stores no preferences in the browser.
  template.innerHTML = `<media-controller novolumepref nomutedpref nosubtitleslangpref defaultstreamtype="on-demand">
    ${config.isAudio ? AUDIO_CONTROLS : VIDEO_CONTROLS}</media-controller>`;
  const controller = template.content.firstElementChild as HTMLElement;
  controller.toggleAttribute("audio", config.isAudio);
  for (const name of ["data-bare", "nohotkeys"]) controller.toggleAttribute(name, Boolean(config.hidesControls));
  if (config.durationSeconds) controller.setAttribute("defaultduration", `${config.durationSeconds}`);
  if (config.primaryColor && CSS.supports("color", config.primaryColor))
    controller.style.setProperty("--player-accent", config.primaryColor);
  if (config.letterboxColor && CSS.supports("color", config.letterboxColor))
    controller.style.setProperty("--media-background-color", config.letterboxColor);
  setTitle(controller, config.title);
  Object.assign(media, { slot: "media", controls: false, tabIndex: -1 });
  media.replaceWith(controller);
  controller.prepend(media);
  listChapters(controller, media, config);
  correctRoles(controller);
  const speed = controller.querySelector("select");
  speed?.addEventListener("change", () => Object.assign(media, { playbackRate: Number(speed.value) }));

  media.addEventListener("play", () => {
    // The large button goes, so the keyboard continues from the small one.
    const hadFocus = document.activeElement?.classList.contains("start");
    controller.toggleAttribute("data-started", true);
    if (hadFocus) controller.querySelector<HTMLElement>("media-control-bar > media-play-button")?.focus();
  });
  return controller;
}

/** Covers the player with a sentence. */
export function showProblem(controller: HTMLElement, message: string): void {
  controller.toggleAttribute("data-failed", true);
  controller.querySelector(".player-problem")?.remove();
  const problem = Object.assign(document.createElement("p"), { className: "player-problem", role: "alert" });
  problem.toggleAttribute("noautohide");
  controller.appendChild(problem).textContent = message;
}
