import { expect, test } from "vitest";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import { OPERATION_EXAMPLES } from "../../worker/api/reference/operation-examples.ts";
import { REQUEST_EXAMPLES } from "../../worker/api/reference/request-examples.ts";
import { RESPONSE_EXAMPLES } from "../../worker/api/reference/response-examples.ts";
import { errorSchema } from "../../worker/api/schemas.ts";
import { ROUTES } from "../../worker/routes.ts";
import { api, send } from "./support/api.ts";

const nameOf = ({ method, path }) => `${method} ${path}`;
const readSpec = async () => (await send("/api/docs/spec")).json();
const jsonOf = (message) => message.content?.["application/json"];
const requestExamples = (spec, { method, path }) =>
  Object.entries(jsonOf(spec.paths[path][method].requestBody).examples);

test("every route with a JSON body has an example, and its schema accepts each one", async () => {
  const spec = await readSpec();
  const routes = ROUTES.filter(({ body }) => body);
  expect(Object.keys(REQUEST_EXAMPLES).toSorted()).toEqual(routes.map(nameOf).toSorted());
  for (const route of routes) {
    const examples = requestExamples(spec, route);
    expect(examples, nameOf(route)).not.toEqual([]);
    for (const [title, { value }] of examples)
      expect(route.body.safeParse(value).error, `${nameOf(route)}: ${title}`).toBeUndefined();
  }
});

test("the job examples include each operation that has example fields or needs no fields", async () => {
  const examples = requestExamples(await readSpec(), { method: "post", path: "/api/v1/jobs" });
  const shown = examples
    .filter(([title]) => title.startsWith("Operation: "))
    .map(([, { value }]) => value.operations[0].type);
  expect(shown).toEqual(expect.arrayContaining([...Object.keys(OPERATION_EXAMPLES), "remove_audio"]));
  expect(Object.keys(CONTRACTS)).toEqual(expect.arrayContaining(shown));
});

test("every response example matches its route's schema, with no field that the schema lacks", async () => {
  const { paths } = await readSpec();
  const checked = [];
  for (const route of ROUTES) {
    const { responses } = paths[route.path][route.method];
    const [success, failure] = [responses[route.status ?? 200], responses.default].map((one) => jsonOf(one)?.example);
    if (failure) expect(errorSchema.parse(failure)).toEqual(failure);
    if (!success) continue;
    expect(route.response.parse(success), nameOf(route)).toEqual(success);
    checked.push(nameOf(route));
  }
  expect(checked.toSorted()).toEqual(Object.keys(RESPONSE_EXAMPLES).toSorted());
});

test("the example profiles and workflows, whose operations are checked only when saved, can be saved", async () => {
  for (const kind of ["profiles", "workflows"]) {
    for (const definition of Object.values(REQUEST_EXAMPLES[`put /api/v1/${kind}/{name}`]))
      expect(await api.put(`/${kind}/example`, definition)).toMatchObject({ name: "example", built_in: false });
  }
});

test("each operation's schema has its type as its title", async () => {
  const { oneOf } = (await readSpec()).components.schemas.JobRequest.properties.operations.items;
  expect(oneOf.map(({ title }) => title)).toEqual(Object.keys(CONTRACTS));
});

test("every group of routes is described", async () => {
  expect((await readSpec()).tags.filter(({ description }) => !description)).toEqual([]);
});

test("the page's policy allows scripts and requests from its own origin only", async () => {
  const policy = (await send("/api/docs")).headers.get("content-security-policy");
  expect(policy.split("; ")).toEqual(
    expect.arrayContaining(["default-src 'none'", "script-src 'self'", "connect-src 'self'"]),
  );
  expect(policy).not.toMatch(/https?:|\*/);
});
