import {
  type Document,
  isAlias,
  isCollection,
  isNode,
  isPair,
  LineCounter,
  type Node,
  parseDocument,
  stringify,
} from "yaml";
import { z } from "zod";
import { KerfError } from "../../container/contract/errors.ts";
import { type FieldPath, InvalidField, parseAt } from "../schemas/parse.ts";
import { definitionName, profileDefinitionSchema, workflowDefinitionSchema } from "../schemas/profile.ts";
import type { Library } from "./resolve.ts";

/** Stops a file whose aliases expand without bound. 200 profiles and 200 workflows need far fewer values. */
const MAX_VALUES = 100_000;
const MAX_DEPTH = 20;

const section = z
  .custom<object>((value) => typeof value === "object" && !Array.isArray(value), "expected a map by name")
  .nullish();
const fileSchema = z.strictObject(
  { profiles: section, workflows: section },
  "expected the top keys profiles and workflows",
);

/** YAML starts with an ASCII character, so UTF-16 shows in the first two bytes even without a byte-order mark. */
function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (second === 0 || (first === 0xff && second === 0xfe)) return new TextDecoder("utf-16le").decode(bytes);
  if (first === 0 || (first === 0xfe && second === 0xff)) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    // Western European text has isolated accents. A run of non-ASCII characters suggests another, unknown code page.
    const text = new TextDecoder("windows-1252").decode(bytes);
    const line = text
      .split(/\r\n?|\n/)
      .findIndex((one) => /\P{ASCII}{3}|[ÂÃ]\P{ASCII}/u.test(one.replace(/^\s*#.*/, "")));
    if (line === -1) return text;
    throw new KerfError(
      "VIDEO_001",
      `Line ${line + 1}: the text is not UTF-8. Save the file as UTF-8. Nothing was imported.`,
    );
  }
}

/**
 * Undoes what pasting from a web page or typing in a plain editor does to YAML's layout, and keeps every line in its
 * place. Tabs stay if other lines start with spaces, because their width then decides the meaning.
 */
function withPlainLayout(text: string): string {
  const spaced = text
    .replace(/^(\n*)```\w*(\n.*\n)```\s*$/s, "$1$2")
    .replace(/(?<=^|[\r\n])[ \u00a0]*(?:-[ \u00a0]+)?(?:[\w-]+:[ \u00a0]+)?/g, (start) =>
      start.replaceAll("\u00a0", " "),
    );
  return /(^|[\r\n]) /.test(spaced) ? spaced : spaced.replace(/(?<=^|[\r\n])\t+/g, (tabs) => "  ".repeat(tabs.length));
}

/** Adds up the size of every alias without expanding it, and throws at the alias where the total passes the limit. */
function checkExpansion(document: Document, refuse: (node: Node, reason: string) => KerfError): void {
  const anchors = new Map<string, number | "open">();
  let total = 0;
  function count(node: unknown, depth: number): void {
    if (isPair(node)) for (const part of [node.key, node.value]) count(part, depth);
    if (!isNode(node)) return;
    if (depth > MAX_DEPTH) throw refuse(node, "it is nested too deeply");
    if (isAlias(node)) {
      const size = anchors.get(node.source);
      if (size === undefined) throw refuse(node, `the alias *${node.source} has no anchor before it`);
      total += size === "open" ? Infinity : size;
      if (total > MAX_VALUES)
        throw refuse(node, `the alias *${node.source} expands the file beyond ${MAX_VALUES} values`);
      return;
    }
    const before = total;
    total += isCollection(node) ? 1 : 1 + Math.floor(String(node.value).length / 64);
    if (node.anchor) anchors.set(node.anchor, "open");
    for (const item of isCollection(node) ? node.items : []) count(item, depth + 1);
    if (node.anchor) anchors.set(node.anchor, total - before);
  }
  count(document.contents, 0);
}

/** The node at a path, or else its nearest ancestor. Names match in any letter case. */
function nodeAt(node: unknown, [key, ...rest]: FieldPath): Node | undefined {
  if (!isNode(node)) return undefined;
  if (key === undefined || !isCollection(node)) return node;
  const item = node.items.find((candidate, index) =>
    isPair(candidate) ? `${candidate.key}`.toLowerCase() === String(key).toLowerCase() : index === key,
  );
  const isLeaf = rest.length === 0 || !isPair(item) || !isCollection(item.value);
  return nodeAt(isPair(item) ? (isLeaf ? item.key : item.value) : item, rest) ?? node;
}

function definitionsIn<T>(entries: object | null | undefined, kind: string, schema: z.ZodType<T>): Map<string, T> {
  const definitions = new Map<string, T>();
  for (const [key, value] of Object.entries(entries ?? {})) {
    const name = parseAt(definitionName, key, [kind, key]);
    if (definitions.has(name)) throw new InvalidField([kind, key], "that name is used twice");
    definitions.set(name, parseAt(schema, value, [kind, key]));
  }
  return definitions;
}

/** Parses a profiles.yaml and passes it to `use`. An InvalidField from either step is reported with its line number. */
export async function readLibraryFile(bytes: Uint8Array, use: (library: Library) => Promise<void>): Promise<Library> {
  const lineCounter = new LineCounter();
  const atLine = (offset: number, reason: string, details?: KerfError["details"]) =>
    new KerfError(
      "VIDEO_001",
      `Line ${lineCounter.linePos(offset).line}: ${reason.slice(0, 1500)}. Nothing was imported.`,
      { details },
    );
  // In YAML 1.2's core schema an unquoted 00:01:30 is text, whatever version the file claims.
  const options = { lineCounter, schema: "core", merge: true, prettyErrors: false, logLevel: "error" } as const;
  const document = parseDocument(withPlainLayout(decode(bytes).replace(/\r\n?/g, "\n")), options);
  const [problem] = document.errors;
  if (problem) throw atLine(problem.pos[0], `this is not valid YAML: ${problem.message}`);
  checkExpansion(document, (node, reason) => atLine(node.range?.[0] ?? 0, reason));
  try {
    const file = parseAt(fileSchema, valueOfDocument(document), []);
    const library = {
      profiles: definitionsIn(file.profiles, "profiles", profileDefinitionSchema),
      workflows: definitionsIn(file.workflows, "workflows", workflowDefinitionSchema),
    };
    await use(library);
    return library;
  } catch (error) {
    if (!(error instanceof InvalidField)) throw error;
    throw atLine(nodeAt(document.contents, error.place)?.range?.[0] ?? 0, error.message, error.details);
  }
}

function valueOfDocument(document: Document): unknown {
  try {
    return document.toJS({ maxAliasCount: -1 });
  } catch (error) {
    throw new InvalidField([], error instanceof Error ? error.message : "it cannot be read");
  }
}

/** Quotes times and words such as "no", so that YAML 1.1 readers such as FFmpeg-batch also read them as text. */
export function writeLibraryFile({ profiles, workflows }: Library): string {
  const file = { profiles: Object.fromEntries(profiles), workflows: Object.fromEntries(workflows) };
  return stringify(file, { compat: "yaml-1.1", aliasDuplicateObjects: false, lineWidth: 0 });
}
