import { html } from "hono/html";
import { z } from "zod";
import { ERRORS } from "../../container/contract/errors.ts";
import { CONTRACTS } from "../../container/contract/operations/index.ts";
import type { Route } from "./route.ts";

type Schema = z.core.JSONSchema.JSONSchema;

const isSchema = (value: unknown): value is Schema =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const nameOf = (reference: string) => reference.split("/").at(-1) ?? "";

function typeName(schema: unknown): string {
  if (!isSchema(schema)) return "any";
  if (schema.$ref) return nameOf(schema.$ref);
  if (schema.enum) return schema.enum.join(" | ");
  if (schema.oneOf) return "operation";
  if (schema.anyOf) return schema.anyOf.map(typeName).join(" | ");
  if (schema.type === "array") return `list of ${typeName(schema.items)}`;
  return schema.format === "binary" ? "file" : `${schema.const ?? [schema.type ?? "any"].flat().join(" | ")}`;
}

function fields(title: string, source: z.ZodType | string | undefined, io: "input" | "output") {
  if (typeof source !== "object") return source && html`<p class="note">Answers with <code>${source}</code>.</p>`;
  const document = z.toJSONSchema(source, { io, unrepresentable: "any" });
  const root = document.$ref ? document.$defs?.[nameOf(document.$ref)] : document;
  const rows = Object.entries(root?.properties ?? {}).map(([name, schema]) => {
    const { description, default: fallback } = isSchema(schema) ? schema : ({} as Schema);
    const need = io === "input" && root?.required?.includes(name) ? "Required" : "";
    const notes = [need, description, fallback === undefined ? "" : `Default ${JSON.stringify(fallback)}`].filter(
      Boolean,
    );
    return html`<tr><td><code>${name}</code></td><td class="note">${typeName(schema)}</td><td>${notes.join(". ")}</td></tr>`;
  });
  return rows.length > 0 && html`<table><caption>${title}</caption>${rows}</table>`;
}

const routeEntry = (route: Route) => html`
  <details>
    <summary><b class="${route.method}">${route.method.toUpperCase()}</b> <code>${route.path}</code> <span class="note">${route.summary}</span></summary>
    <p class="note">Access: ${route.access}.</p>
    ${fields("Query", route.query, "input")} ${fields("JSON body", route.body, "input")}
    ${Object.entries(route.streamed ?? {}).map(([type, schema]) => fields(type, schema, "input"))}
    ${fields("Answer", route.response, "output")}
  </details>`;

/** The API reference, drawn from the same schemas as the OpenAPI document. It runs no script and loads nothing. */
export function referencePage(routes: Route[]) {
  const sections = [...Map.groupBy(routes, (route) => route.tag)].map(
    ([tag, group]) => html`<h2>${tag}</h2>${group.map(routeEntry)}`,
  );
  const operations = Object.entries(CONTRACTS).map(
    ([type, { schema, role }]) => html`
      <details>
        <summary><b>${role}</b> <code>${type}</code> <span class="note">${schema.description}</span></summary>
        ${fields("Fields", schema, "input")}
      </details>`,
  );
  const errors = Object.entries(ERRORS).map(
    ([code, { status, meaning }]) =>
      html`<tr><td><code>${code}</code></td><td class="note">${status}</td><td>${meaning}</td></tr>`,
  );
  return html`<!doctype html>
    <html lang="en">
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>Kerf API</title>
    <style>
      :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; --line: #8884; }
      body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
      h2 { margin: 2rem 0 0.5rem; }
      details { border-top: 1px solid var(--line); padding: 0.5rem 0; }
      summary { cursor: pointer; overflow-wrap: anywhere; }
      summary b { display: inline-block; min-width: 4.6rem; font-size: 0.8rem; }
      .get { color: light-dark(#0b62c4, #6cb2ff); }
      .post, .put, .patch { color: light-dark(#12753a, #5fd38a); }
      .delete { color: light-dark(#b42318, #ff8f85); }
      .note { color: light-dark(#555, #aaa); }
      table { width: 100%; margin: 0.75rem 0; border-collapse: collapse; table-layout: fixed; font-size: 0.9rem; }
      caption { text-align: left; font-weight: 600; }
      td { padding: 0.3rem 0.5rem 0.3rem 0; border-top: 1px solid var(--line); vertical-align: top; overflow-wrap: anywhere; }
      td:last-child { width: 48%; }
    </style>
    <h1>Kerf API</h1>
    <p>Send <code>Authorization: Bearer &lt;key&gt;</code>. Also here: the <a href="/api/docs/spec">OpenAPI document</a>,
      the <a href="/api/docs/errors">errors as JSON</a> and the <a href="/llm.txt">manual as one text</a>.</p>
    ${sections}
    <h2>Operations</h2>${operations}
    <h2>Errors</h2><table>${errors}</table>
    </html>`;
}
