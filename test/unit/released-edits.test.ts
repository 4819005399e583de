import { expect, test } from "vitest";
import { keyOfNeed } from "../../container/execute/analysis.ts";
import { stripServerUrls } from "../../container/io/input-server.ts";
import released from "../compat/edits-0.2.0.json" with { type: "json" };
import { ANSWERS, digestOf, editOf, filtersOf, sourcesOf } from "../support/edits.ts";

// An on-demand stream of release 0.2.0 has no stored edit, so the rest of it is planned from its operations. The
// expected values were made by that release, and must never be made again by a later one.

/** That release drew text with other filters. They must be at the same places, and test/e2e/video.test.ts compares the look. */
function withoutText({ video, audio, textFiles }) {
  const marked = video.map((graph) =>
    graph
      .replace(/drawtext=.*?:y='.*?'|subtitles=text\d+\.ass:fontsdir=fonts/g, "TEXT")
      .replace(/settb=AVTB,split\[t.*?blend=all_opacity=0|ass=.*?shaping=complex/g, "TEXT"),
  );
  // Drawing takes up labels and names of files.
  const drawsText = marked.some((graph) => graph.includes("TEXT"));
  const unnumbered = (graph) => graph.replace(/(\[s|text)\d+/g, "$1");
  return drawsText ? { video: marked.map(unnumbered), audio: audio.map(unnumbered) } : { video, audio, textFiles };
}

test.each(released)("$name resolves as it did in release 0.2.0", ({ source, operations, needs, filters }) => {
  const asked = [];
  const recording = Object.entries(ANSWERS).map(([kind, answer]) => [kind, (need) => asked.push(need) && answer()]);
  // That release did not ask about glyphs. The answer decides only a warning.
  recording.push(["missingGlyph", ANSWERS.missingGlyph]);
  const edit = editOf(operations, sourcesOf(source), Object.fromEntries(recording));
  expect(withoutText(filtersOf(edit))).toEqual(withoutText(filters));
  // The stream's shared analysis holds each answer under a hash of its need.
  const asReleased = JSON.parse(
    JSON.stringify(asked)
      .replaceAll('"drawings":{}', '"usesFont":false')
      .replace(/"probeVersion":\d+/g, '"probeVersion":2'),
  );
  expect(digestOf(asReleased)).toBe(needs);
  expect(asked.map((need) => keyOfNeed(need).slice(0, 16))).toEqual(
    asReleased.map((need) => digestOf(JSON.parse(stripServerUrls(JSON.stringify(need))))),
  );
});
