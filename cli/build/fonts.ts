import { copyFile, mkdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HAN_FORMS } from "../../container/contract/text.ts";
import {
  DEFAULT_FONT,
  EMOJI_FONT,
  SCRIPTS,
  scriptFont,
  sliceFont,
  sliceIndex,
} from "../../container/text/catalogue.ts";
import { requirePackage } from "../project/paths.ts";

/** Copies the encoder's fonts out of their packages, each with its licence. */
export async function bundleFonts(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  async function copy(name: string, files: (root: string) => Promise<string[][]> | string[][]): Promise<void> {
    const root = dirname(requirePackage.resolve(`${name}/package.json`));
    const all = [["LICENSE", `${name.split("/").at(-1)}.LICENSE`], ...(await files(root))];
    await Promise.all(all.map(([from = "", to = ""]) => copyFile(join(root, from), join(folder, to))));
  }
  await Promise.all([
    copy("dejavu-fonts-ttf", () => [["ttf/DejaVuSans.ttf", DEFAULT_FONT]]),
    copy("twemoji-colr-font", () => [["twemoji.woff2", EMOJI_FONT]]),
    ...SCRIPTS.map((script) => script.toLowerCase()).map((id) =>
      copy(`@fontsource/noto-sans-${id}`, () => [[`files/noto-sans-${id}-${id}-400-normal.woff2`, scriptFont(id)]]),
    ),
    ...HAN_FORMS.map((forms) =>
      copy(`@fontsource-variable/noto-sans-${forms}`, async (root) => [
        ["unicode.json", sliceIndex(forms)],
        ...Object.keys(JSON.parse(await readFile(join(root, "unicode.json"), "utf8")))
          .map((slice) => sliceFont(forms, slice))
          .map((name) => [`files/noto-sans-${name.replace(".woff2", "-wght-normal.woff2")}`, name]),
      ]),
    ),
  ]);
}
