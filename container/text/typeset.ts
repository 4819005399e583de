import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { levelsInHdr } from "../contract/colour.ts";
import { type HanForms, hanFormsOf } from "../contract/text.ts";
import type { Workspace } from "../ffmpeg/capabilities.ts";
import type { FontFile } from "../subtitles/drawing.ts";
import { type Drawing, FONT_FOLDER } from "../subtitles/drawing.ts";
import { withColours, writeScript } from "../subtitles/script.ts";
import { openFonts } from "./fonts.ts";
import { newRunWriter, type RunWriter } from "./runs.ts";
import { setSubtitles } from "./subtitles.ts";
import { setTitles } from "./titles.ts";

/** Writes the ASS file of each of a plan's drawings into the workspace, with only the fonts that they need. */
export async function typeset(workspace: Workspace, drawings: Record<string, Drawing>): Promise<void> {
  const writers = new Map<string, RunWriter>();
  async function writerFor(font: FontFile | undefined, forms: HanForms): Promise<RunWriter> {
    const key = `${font?.url} ${forms}`;
    const writer = writers.get(key) ?? newRunWriter(await openFonts(workspace, font, forms));
    writers.set(key, writer);
    return writer;
  }

  for (const [name, drawing] of Object.entries(drawings)) {
    const script =
      "titles" in drawing
        ? await setTitles(drawing.titles, drawing.size, ({ font, text }) => writerFor(font, hanFormsOf(text)))
        : await setSubtitles(drawing.script, drawing.size, await writerFor(drawing.font, drawing.forms));
    const { hdr } = drawing;
    const coloured = hdr ? withColours(script, (levels) => levelsInHdr(levels, hdr)) : script;
    await writeFile(join(workspace.folder, name), writeScript(coloured));
  }
  const folder = join(workspace.folder, FONT_FOLDER);
  await mkdir(folder, { recursive: true });
  for (const [family, bytes] of new Map([...writers.values()].flatMap((writer) => writer.files())))
    await writeFile(join(folder, `${family}.ttf`), bytes);
}
