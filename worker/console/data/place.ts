import { useState } from "preact/hooks";

// The user's place: how far a page is scrolled, how much of its lists is loaded and what is ticked. Each entry in the
// tab's history has an id, under which the session's storage keeps these. So Back and a reload return to them.

function entryId(): string {
  if (!history.state?.id) history.replaceState({ id: `${Date.now()}-${Math.random()}` }, "");
  return history.state.id;
}

const keyOf = (name: string) => `${entryId()}/${name}`;
const read = <T>(key: string, initial: T): T => JSON.parse(sessionStorage.getItem(key) ?? "null") ?? initial;
const write = (key: string, value: unknown) => sessionStorage.setItem(key, JSON.stringify(value));

/** Like `useState`, for a part of the place. */
export function useKept<T>(name: string, initial: T): [T, (next: T) => void] {
  const [key] = useState(() => keyOf(name));
  const [value, setValue] = useState(() => read(key, initial));
  function keep(next: T): void {
    setValue(next);
    write(key, next);
  }
  return [value, keep];
}

/** Scrolls back as the page's content arrives, unless the user scrolls first. It then records where they go. */
export function keepScrollPosition(signal: AbortSignal): void {
  history.scrollRestoration = "manual";
  const key = keyOf("scroll");
  const top = read(key, 0);
  let isRestoring = true;
  function restore(): void {
    if (!isRestoring) return;
    scrollTo(0, top);
    isRestoring = scrollY < top - 1;
  }
  const growth = new ResizeObserver(restore);
  growth.observe(document.body);
  signal.addEventListener("abort", () => growth.disconnect());
  restore();
  function giveWay(): void {
    isRestoring = false;
  }
  for (const type of ["wheel", "pointerdown", "keydown"]) addEventListener(type, giveWay, { signal, passive: true });
  // A page that is being left shrinks, which scrolls it.
  addEventListener("scroll", () => !isRestoring && key === keyOf("scroll") && write(key, scrollY), { signal });
}

/** Changes the URL of the library's entry, and makes that the place which `returnToLibrary` opens. */
export function markLibrary(hash: string): void {
  const id = entryId();
  if (hash !== location.hash) history.replaceState({ id }, "", hash);
  write("library", { id, hash });
}

export const libraryPlace = () => read<{ id?: string; hash: string }>("library", { hash: "#/files" });

/** With "replaceState", Back does not return to the present page. */
export function returnToLibrary(method: "pushState" | "replaceState" = "pushState"): void {
  const { id, hash } = libraryPlace();
  history[method]({ id }, "", hash);
  dispatchEvent(new PopStateEvent("popstate"));
}
