/** A small client for the tests. `get`, `post` and the like throw on an error; `refusal` throws on anything else. */
export function createClient(origin, key, send = fetch) {
  function request(method, path, body, headers = {}) {
    const isRaw = body === undefined || typeof body === "string" || Object.getPrototypeOf(body) !== Object.prototype;
    return send(`${origin}${path.startsWith("/api/") ? "" : "/api/v1"}${path}`, {
      method,
      headers: { authorization: `Bearer ${key}`, ...headers },
      body: isRaw ? body : JSON.stringify(body),
    });
  }

  const expectOk = (method) => async (path, body, headers) => {
    const response = await request(method, path, body, headers);
    if (response.status !== 200) throw new Error(`${method} ${path}: ${await response.text()}`);
    return response.json();
  };

  return {
    origin,
    key,
    request,
    get: expectOk("GET"),
    post: expectOk("POST"),
    put: expectOk("PUT"),
    patch: expectOk("PATCH"),
    delete: expectOk("DELETE"),
    refusal: async (method, path, body, headers) => errorOf(await request(method, path, body, headers)),
    uploadBytes(bytes, filename, { type = "", wait = 0 } = {}) {
      const form = new FormData();
      form.set("file", new Blob([bytes], { type }), filename);
      return expectOk("POST")(`/files?wait=${wait}`, form);
    },
  };
}

export async function errorOf(response) {
  const body = await response.json();
  if (response.ok || body.status !== response.status) throw new Error(`Expected an error, got ${JSON.stringify(body)}`);
  return body;
}
