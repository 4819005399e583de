import type { Readable } from "node:stream";

/**
 * Calls `onLine` with each line of a program's output. node:readline is not used, because it also ends a line at U+2028
 * and U+2029, which a file's tags may hold.
 */
export function onLines(output: Readable, onLine: (line: string) => void): void {
  let unfinished = "";
  output.setEncoding("utf8").on("data", (text: string) => {
    const [first = "", ...others] = text.split("\n");
    const lines = [unfinished + first, ...others];
    unfinished = lines.pop() ?? "";
    for (const line of lines) onLine(line.endsWith("\r") ? line.slice(0, -1) : line);
  });
  output.on("end", () => unfinished && onLine(unfinished));
}
