import { messageOf } from "./client.ts";
import { createStore } from "./store.ts";

const SHOWN_MS = 5000;
const MAX_SHOWN = 3;

type Notice = { text: string; isProblem: boolean };

/** What the latest actions did, or why they failed. These stay in view wherever the page has been scrolled to. */
export const notices = createStore<Notice[]>([]);

export const dismissNotice = (notice: Notice) => notices.set(notices.get().filter((other) => other !== notice));

function show(notice: Notice): void {
  const others = notices.get().filter(({ text }) => text !== notice.text);
  const recent = others.filter(({ isProblem }) => !isProblem).slice(1 - MAX_SHOWN);
  notices.set([...others.filter(({ isProblem }) => isProblem), ...recent, notice]);
}

export function announce(text: string): void {
  const notice = { text, isProblem: false };
  show(notice);
  setTimeout(() => dismissNotice(notice), SHOWN_MS);
}

/** A problem stays until it is dismissed, or the user does something else. */
export const announceProblem = (error: unknown) => show({ text: messageOf(error), isProblem: true });

export const forgetProblems = () => notices.set(notices.get().filter(({ isProblem }) => !isProblem));
