import type { ComponentChildren } from "preact";
import { formatName } from "../../schemas/format.ts";
import { libraryPlace, returnToLibrary } from "../data/place.ts";

export type Children = { children?: ComponentChildren };

export const Problem = ({ message }: { message: string | null | undefined }) =>
  message ? (
    <p class="problem" role="alert">
      {message}
    </p>
  ) : null;
export const Status = ({ status, children = formatName(status) }: Children & { status: string }) => (
  <span class={`status ${status}`}>{children}</span>
);
export const Nothing = ({ children }: Children) => <p class="nothing">{children}</p>;

export const Caution = ({ children }: Children) => (
  <p class="caution" role="status">
    {children}
  </p>
);

export const ShowMore = ({ onClick, children = "Show more" }: Children & { onClick(): void }) => (
  <button type="button" class="more" onClick={onClick}>
    {children}
  </button>
);

/** Leads to the library as the user left it. */
export function BackToLibrary() {
  function onClick(event: MouseEvent): void {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    returnToLibrary();
  }
  return (
    <a class="back" href={libraryPlace().hash} onClick={onClick}>
      ← Library
    </a>
  );
}

/** Stands in for a page whose subject is still loading, or could not be loaded. */
export const Unloaded = ({ error }: { error: string | undefined }) =>
  error ? (
    <>
      <BackToLibrary />
      <Heading title="This page cannot be shown" />
      <Problem message={error} />
    </>
  ) : null;

export function Heading({ title, note, children }: Children & { title: string; note?: ComponentChildren }) {
  document.title = `${title} · Kerf`;
  return (
    <div class="heading">
      <div>
        <h1>{title}</h1>
        {note && <p class="note">{note}</p>}
      </div>
      <div class="row wrap">{children}</div>
    </div>
  );
}

export function Card({ title, action, children }: Children & { title: string; action?: ComponentChildren }) {
  return (
    <section class="card" aria-label={title}>
      <div class="spread">
        <h2>{title}</h2>
        {action}
      </div>
      {children}
    </section>
  );
}

/** One row of a list: a title, a note under the title, and buttons. */
export function Item({
  title,
  note,
  children,
  below,
  id,
}: Children & { title: ComponentChildren; note: ComponentChildren; below?: ComponentChildren; id?: string }) {
  return (
    <li id={id}>
      <div class="spread">
        <div class="grow">
          <div class="title">{title}</div>
          <div class="note">{note}</div>
        </div>
        <div class="row">{children}</div>
      </div>
      {below}
    </li>
  );
}
