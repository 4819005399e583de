import { createRequire } from "node:module";
import { join } from "node:path";

/** The package's root. This file and its bundled copy in dist/cli/ are both two folders below the root. */
export const ROOT = join(import.meta.dirname, "../..");
export const requirePackage = createRequire(import.meta.url);
