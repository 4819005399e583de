/** A place in an element, from 0 to 1 on each side. A pointer that has left the element is beyond those. */
export type Point = { x: number; y: number };

/** Follows a pointer from its `pointerdown` until it is released, as places in `area`. */
export function drag(event: PointerEvent, area: Element | null, onMove: (at: Point, from: Point) => void): void {
  if (!area || event.button !== 0) return;
  event.stopPropagation();
  const { left, top, width, height } = area.getBoundingClientRect();
  const pointOf = ({ clientX, clientY }: PointerEvent) => ({
    x: (clientX - left) / width,
    y: (clientY - top) / height,
  });
  const [from, released] = [pointOf(event), new AbortController()];
  const { signal } = released;
  addEventListener("pointermove", (move) => onMove(pointOf(move), from), { signal });
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => released.abort(), { signal });
  onMove(from, from);
}

const ARROWS: Record<string, Point> = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

/** The direction of an arrow key, which then does not scroll the page. */
export function arrowOf(event: KeyboardEvent): Point | undefined {
  const arrow = ARROWS[event.key];
  if (arrow) event.preventDefault();
  return arrow;
}
