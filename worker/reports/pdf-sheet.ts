import { PageSizes, type PDFDocument, rgb } from "@cantoo/pdf-lib";
import type { Style, Typesetter } from "./pdf-text.ts";

export const COLOURS = {
  ink: rgb(0.1, 0.11, 0.14),
  faint: rgb(0.42, 0.45, 0.5),
  line: rgb(0.86, 0.88, 0.9),
  bar: rgb(0.24, 0.42, 0.85),
  good: rgb(0.08, 0.5, 0.27),
  warning: rgb(0.68, 0.42, 0),
  error: rgb(0.76, 0.13, 0.15),
};

const [PAGE_WIDTH, PAGE_HEIGHT] = PageSizes.A4;
export const MARGIN = 50;
export const WIDTH = PAGE_WIDTH - 2 * MARGIN;
const LEADING = 1.45;

export type Cell = { text: string; style: Style; x?: number; width?: number };
export type Sheet = ReturnType<typeof createSheet>;

/** Lays content out from the top of the page down, and starts a new page when one is full. */
export function createSheet(document: PDFDocument, type: Typesetter) {
  let page = document.addPage(PageSizes.A4);
  let y = PAGE_HEIGHT - MARGIN;

  function newPage(): void {
    page = document.addPage(PageSizes.A4);
    y = PAGE_HEIGHT - MARGIN;
  }

  /** Reserves a strip of this height, and returns its page and its bottom edge. */
  function reserve(height: number) {
    if (y - height < MARGIN) newPage();
    y -= height;
    return { page, bottom: y };
  }

  return {
    type,
    newPage,
    reserve,
    /** Cells side by side, each wrapped in its own column. */
    row(...cells: Cell[]): void {
      const wrapped = cells.map(({ text, style, x = 0, width = WIDTH - x }) => ({
        style,
        x,
        lines: type.wrap(text, width, style),
      }));
      const height = Math.max(...wrapped.map(({ lines, style }) => lines.length * style.size * LEADING));
      const band = reserve(height);
      for (const { lines, style, x } of wrapped) {
        for (const [index, line] of lines.entries())
          type.draw(band.page, line, MARGIN + x, band.bottom + height - style.size * (1 + index * LEADING), style);
      }
    },
    rule(): void {
      const band = reserve(12);
      const at = band.bottom + 6;
      band.page.drawLine({
        start: { x: MARGIN, y: at },
        end: { x: MARGIN + WIDTH, y: at },
        thickness: 0.5,
        color: COLOURS.line,
      });
    },
  };
}
