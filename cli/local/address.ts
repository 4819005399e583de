import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { networkInterfaces } from "node:os";
import { UsageError } from "../project/usage-error.ts";

export const isLoopback = (host: string) => /^(localhost|127\.\d+\.\d+\.\d+|\[?::1\]?)$/.test(host);

/**
 * Checks that the port is free, and resolves port 0, because encoders need the port before the Worker starts. A port
 * that the system chose is held until `release`, or it could go to another of the processes that start meanwhile.
 */
export async function claimPort(host: string, port: number) {
  const server = createServer().listen(port, host).unref();
  await once(server, "listening").catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === "EADDRINUSE" ? "it is in use. Choose another with --port" : error.message;
    throw new UsageError(`Cannot listen on port ${port} of ${host}: ${cause}.`);
  });
  const claimed = { port: (server.address() as AddressInfo).port, release: () => server[Symbol.asyncDispose]() };
  if (port !== 0) await claimed.release();
  return claimed;
}

export function reachableUrl(host: string, port: number): string {
  const reachable = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  return `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`;
}

/** The URLs at which other machines reach a server that listens on every address. */
export function networkAddresses(host: string, port: number): string[] {
  const addresses = Object.values(networkInterfaces())
    .flatMap((found) => found ?? [])
    .filter(({ family, internal }) => family === "IPv4" && !internal);
  return host === "0.0.0.0" ? addresses.map(({ address }) => `http://${address}:${port}`) : [];
}
