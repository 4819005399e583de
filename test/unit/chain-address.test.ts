import * as fc from "fast-check";
import { expect, test } from "vitest";
import { analysisChain, chainName, fileChain, parseAddress, scoreIdOf } from "../../worker/scheduler/address.ts";

fc.configureGlobal({ seed: 15 });

test.each([
  ["F1", { kind: "file", fileId: "F1" }],
  ["job-J1", { kind: "step", jobId: "J1" }],
  ["score-J1", { kind: "analysis", analysisId: "score-J1" }],
  ["inspection-I1", { kind: "analysis", analysisId: "inspection-I1" }],
  ["help0-F1", { kind: "chunk", slot: 0, coordinator: { kind: "file", fileId: "F1" } }],
  ["help12-job-J1", { kind: "chunk", slot: 12, coordinator: { kind: "step", jobId: "J1" } }],
])("the released chain name %s keeps its meaning", (name, address) => {
  expect([parseAddress(name), chainName(address)]).toEqual([address, name]);
});

test("every address is read back from its name, whatever its ids look like", () => {
  const id = fc.stringMatching(/^(help\d|job|score|inspection)?[0-9A-Za-z]{1,21}$/);
  const coordinator = fc.oneof(
    id.map(fileChain),
    id.map((jobId) => ({ kind: "step", jobId })),
    id.map((jobId) => analysisChain(scoreIdOf(jobId))),
  );
  const chunk = fc.tuple(coordinator, fc.nat(999)).map(([of, slot]) => ({ kind: "chunk", coordinator: of, slot }));
  return fc.assert(
    fc.asyncProperty(fc.oneof(coordinator, chunk), (address) => {
      expect(parseAddress(chainName(address))).toEqual(address);
    }),
  );
});
