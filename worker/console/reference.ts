import type { ReferenceProps } from "@scalar/api-reference";

type Configuration = NonNullable<ReferenceProps["configuration"]>;

/** Scalar's prebuilt script exports nothing, and defines this global instead. */
declare const Scalar: { createApiReference(selector: string, configuration: Configuration): void };

// Scalar's copy of zod would otherwise try eval, which the page's Content-Security-Policy reports as a violation.
Object.assign(globalThis, { __zod_globalConfig: { jitless: true } });
await import("@scalar/api-reference");

Scalar.createApiReference("#reference", {
  url: "/api/docs/spec",
  // The document names the public URL, which differs from the page's origin when a proxy is bypassed.
  servers: [{ url: location.origin }],
  authentication: { preferredSecurityScheme: "bearer" },
  documentDownloadType: "direct",
  orderSchemaPropertiesBy: "preserve",
  // Each of these features would contact one of Scalar's hosts, or link to one.
  withDefaultFonts: false,
  telemetry: false,
  proxyUrl: "",
  agent: { disabled: true },
  mcp: { disabled: true },
  hideClientButton: true,
  showDeveloperTools: "never",
});
