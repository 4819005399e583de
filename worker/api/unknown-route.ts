import { KerfError } from "../../container/contract/errors.ts";
import { nearestNames } from "../../container/contract/names.ts";
import type { Route } from "./route.ts";

const PREFIX = ["api", "v1"];
/** Other APIs end a path with one of these, where Kerf has only the method. */
const VERB = /^(upload|create|new|add|submit)$/;

const segmentsOf = (path: string) => path.split("/").filter(Boolean);

/** The route's path with the request's own ids, if the request differs from it only in spelling. */
function correctedPath(typed: string[], { path }: Route): string | null {
  const wanted = segmentsOf(path);
  const isNear = (segment: string, index: number) =>
    segment.startsWith("{") || nearestNames(typed[index], [segment]).length > 0;
  if (wanted.length !== typed.length || !wanted.every(isNear)) return null;
  return `/${wanted.map((segment, index) => (segment.startsWith("{") ? typed[index] : segment)).join("/")}`;
}

const routesNear = (typed: string[], routes: Route[]) =>
  routes.flatMap((route) => {
    const path = !route.dialect && correctedPath(typed, route);
    return path ? { method: route.method.toUpperCase(), path } : [];
  });

/** Suggests the route that was meant: under /api/v1, spelt right, or with another method. */
export function unknownRoute(routes: Route[], method: string, wholePath: string): KerfError {
  const path = wholePath.slice(0, 200);
  const typed = segmentsOf(path);
  const underPrefix = [...PREFIX, ...typed.slice(typed.findIndex((segment) => !/^(api|v\d)$/.test(segment)))];
  // The last word may be a verb, as in /files/upload, or name a collection of its own, as in /jobs/batch.
  const lastWord = typed.at(-1) ?? "";
  const asCollection = VERB.test(lastWord) ? underPrefix.slice(0, -1) : [...PREFIX, `${lastWord}s`];
  const near = [...routesNear(typed, routes), ...routesNear(underPrefix, routes)];
  const best = [...near, ...routesNear(asCollection, routes)].find((route) => route.method === method);
  const suggestions = new Set((best ? [best] : near.slice(0, 3)).map((route) => `${route.method} ${route.path}`));
  const ending = suggestions.size > 0 ? `; did you mean ${[...suggestions].join(" or ")}?` : ".";
  return new KerfError("VIDEO_002", `There is no route ${method} ${path}${ending} /api/docs lists them.`);
}
