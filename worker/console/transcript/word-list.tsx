import { useEffect, useLayoutEffect, useMemo, useRef } from "preact/hooks";
import { clamp } from "../../../container/contract/numbers.ts";
import { spaceBetween } from "../../../container/contract/speech.ts";
import { formatClock } from "../../schemas/format.ts";
import { playedSeconds } from "../data/playhead.ts";
import { paragraphsOf, positionAt, type Span, type Word, wordsIn } from "./words.ts";

/** The selection began at `anchor`, and the keys move `focus`. */
export type Selection = { anchor: number; focus: number };

export const spanOf = ({ anchor, focus }: Selection): Span => [Math.min(anchor, focus), Math.max(anchor, focus)];

const idOf = (position: number) => `word-${position}`;

function positionOf(node: Node | null): number | undefined {
  const word = (node instanceof Element ? node : node?.parentElement)?.closest<HTMLElement>("[data-position]");
  return word ? Number(word.dataset.position) : undefined;
}

type Marks = { words: Word[]; struck: Set<number> };

/** An hour has 10,000 words, so a paragraph is rendered again only if its own part of the marks has changed. */
function Paragraph({ words, struck, span, selected, spoken }: Marks & { span: Span; selected: Span; spoken: number }) {
  const [first, last] = span;
  const [from, to, now] = [...selected, spoken].map((position) => clamp(position, first - 1, last + 1));
  return useMemo(
    () => (
      <p role="none" data-time={formatClock(Math.floor(words[first]?.start ?? 0))}>
        {wordsIn(words, span).map((each, offset) => {
          const { word, start } = each;
          const position = first + offset;
          const next = words[position + 1];
          return (
            // biome-ignore lint/a11y/useFocusableInteractive: the list keeps the focus, and names its active word
            <span
              key={position}
              id={idOf(position)}
              role="option"
              data-position={position}
              aria-selected={selected[0] <= position && position <= selected[1]}
              aria-current={position === spoken || undefined}
              aria-label={struck.has(start) ? `${word}, struck out` : undefined}
            >
              {struck.has(start) ? <del>{word}</del> : word}
              {next && spaceBetween(each, next)}
            </span>
          );
        })}
      </p>
    ),
    [words, struck, from, to, now],
  );
}

type Props = Marks & {
  language: string | null;
  selection: Selection;
  onSelect(selection: Selection): void;
  onSeek(position: number): void;
  /** What a key does, by its name. */
  keys: Record<string, () => void>;
};

/** The words, as one stop for the Tab key. A pointer selects them as it does any text. */
export function WordList({ words, struck, language, selection, onSelect, onSeek, keys }: Props) {
  const list = useRef<HTMLDivElement>(null);
  const paragraphs = useMemo(() => paragraphsOf(words), [words]);
  const spoken = positionAt(words, playedSeconds.use());

  useEffect(() => {
    function follow(): void {
      const { anchorNode = null, focusNode = null, isCollapsed } = getSelection() ?? {};
      const [anchor, focus] = [positionOf(anchorNode), positionOf(focusNode)];
      if (!isCollapsed && anchor !== undefined && focus !== undefined) onSelect({ anchor, focus });
    }
    document.addEventListener("selectionchange", follow);
    return () => document.removeEventListener("selectionchange", follow);
  }, []);

  // Only the list scrolls, so that the player stays where it is.
  useLayoutEffect(() => {
    const word = document.getElementById(idOf(selection.focus))?.getBoundingClientRect();
    const box = list.current?.getBoundingClientRect();
    if (word && box && (word.top < box.top || word.bottom > box.bottom))
      list.current?.scrollBy(0, word.top - box.top - box.height / 2);
  }, [selection.focus]);

  function onClick({ target }: MouseEvent): void {
    const position = positionOf(target as Node);
    if (position === undefined || !getSelection()?.isCollapsed) return;
    onSelect({ anchor: position, focus: position });
    onSeek(position);
  }

  function onKeyDown(event: KeyboardEvent): void {
    const { anchor, focus } = selection;
    const moves: Record<string, number | undefined> = {
      ArrowLeft: focus - 1,
      ArrowRight: focus + 1,
      ArrowUp: paragraphs.findLast(([first]) => first < focus)?.[0] ?? 0,
      ArrowDown: paragraphs.find(([first]) => first > focus)?.[0] ?? Infinity,
      Home: 0,
      End: Infinity,
    };
    const [move, act] = [moves[event.key], keys[event.key]];
    if (event.altKey || event.metaKey || (move === undefined && !act)) return;
    event.preventDefault();
    act?.();
    if (move === undefined) return;
    const next = clamp(move, 0, words.length - 1);
    getSelection()?.removeAllRanges();
    onSelect({ anchor: event.shiftKey ? anchor : next, focus: next });
  }

  const selected = spanOf(selection);
  return (
    <div
      ref={list}
      class="words"
      lang={language ?? undefined}
      dir="auto"
      role="listbox"
      tabIndex={0}
      aria-label="Words"
      aria-multiselectable
      aria-activedescendant={idOf(selection.focus)}
      onClick={onClick}
      onKeyDown={onKeyDown}
    >
      {paragraphs.map((span) => (
        <Paragraph key={span[0]} {...{ words, struck, span, selected, spoken }} />
      ))}
    </div>
  );
}
