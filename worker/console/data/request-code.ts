import { type Client, createClient } from "../../../cli/client/index.ts";

/** One call to the client. A form runs it on the real client, and shows what it does to a recording one. */
export type ApiCall<Result = unknown> = (api: Client) => Promise<Result>;
export type RequestCode = { curl: string; client: string };

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

function curlOf(url: string, { method, body }: RequestInit): string {
  const json = typeof body === "string" ? JSON.stringify(JSON.parse(body), null, 2) : null;
  return [
    `curl ${method === "GET" ? "" : `-X ${method} `}${quoted(url)}`,
    '-H "Authorization: Bearer $KERF_API_KEY"',
    ...(json ? ["-H 'Content-Type: application/json'", `-d ${quoted(json)}`] : []),
  ].join(" \\\n  ");
}

function clientCodeOf(path: string[], values: unknown[]): string {
  const literal = (value: unknown) => JSON.stringify(value, null, 2).replace(/^( +)"([a-z]\w*)":/gim, "$1$2:");
  return [
    'import { createClient } from "kerf-client";\n',
    `const kerf = createClient({ url: ${literal(location.origin)}, key: process.env.KERF_API_KEY });`,
    `await kerf.${path.join(".")}(${values.map(literal).join(", ")});`,
  ].join("\n");
}

/** Runs the call on a client that sends nothing. */
export async function codeOf(call: ApiCall): Promise<RequestCode> {
  const code = { curl: "", client: "" };
  const recording = <Target extends object>(target: Target, path: string[]): Target =>
    new Proxy(target, {
      get: (object, name) => recording(Reflect.get(object, name) as object, [...path, String(name)]),
      apply(method, _this, values) {
        code.client = clientCodeOf(path, values);
        return Reflect.apply(method as () => unknown, undefined, values);
      },
    });
  async function record(url: string, init: RequestInit): Promise<Response> {
    code.curl = curlOf(url, init);
    return Response.json({});
  }
  await call(recording(createClient({ url: location.origin, fetch: record }), []));
  return code;
}
