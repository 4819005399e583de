import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { initWasm, Resvg, type ResvgRenderOptions } from "@resvg/resvg-wasm";
import { MAX_SIDE_PIXELS } from "./contract/limits.ts";
import { decodeText } from "./subtitles/encoding.ts";

// The program that probe/svg.ts runs. resvg is compiled to WebAssembly and is given no way to open a file or a URL, so
// an SVG's references to anything outside itself draw nothing.

const [svgPath = "", pngPath = "", fontPath = "", longSide] = process.argv.slice(2);

try {
  await initWasm(await readFile(join(import.meta.dirname, "resvg.wasm")));
  const svg = decodeText(await readFile(svgPath)).text;
  const options: ResvgRenderOptions = { font: { fontBuffers: [await readFile(fontPath)] } };
  const { width, height } = new Resvg(svg, options);
  const ownSide = Math.max(width, height);
  const zoom = Math.min(Number(longSide) || ownSide, MAX_SIDE_PIXELS) / ownSide;
  await writeFile(pngPath, new Resvg(svg, { ...options, fitTo: { mode: "zoom", value: zoom } }).render().asPng());
} catch (error) {
  console.error(error instanceof Error ? error.message : "the renderer failed");
  process.exitCode = 1;
}
