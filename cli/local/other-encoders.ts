import { encoderStatusSchema, PROTOCOL_VERSION } from "../../container/contract/protocol/protocol.ts";
import { UsageError } from "../project/usage-error.ts";

// Encoders on other machines, which `kerf encoder` runs. They join the same pool as the service's own.

const MIN_TOKEN_LENGTH = 16;
const ANSWER_MS = 3000;

export function sharedTokenIn({ KERF_ENCODER_TOKEN: token = "" }: NodeJS.ProcessEnv): string {
  if (token.length >= MIN_TOKEN_LENGTH && /^[\w.~+/-]+=*$/.test(token)) return token;
  throw new UsageError(
    `Set KERF_ENCODER_TOKEN to the same secret for the service and for each \`kerf encoder\`. It needs ${MIN_TOKEN_LENGTH} letters or digits or more, as \`openssl rand -hex 32\` gives.`,
  );
}

export function checkedOrigin(setting: string, text: string): string {
  const url = URL.parse(text.trim());
  if (url?.protocol === "http:" && url.href === `${url.origin}/`) return url.origin;
  throw new UsageError(`${setting} needs an address such as http://192.168.1.20:8788, and has "${text}".`);
}

export const otherEncodersIn = ({ KERF_ENCODER_URLS = "" }: NodeJS.ProcessEnv) => [
  ...new Set(
    KERF_ENCODER_URLS.split(",")
      .filter((text) => text.trim())
      .map((text) => checkedOrigin("KERF_ENCODER_URLS", text)),
  ),
];

/** The status of an encoder, or the HTTP status of its refusal. Null if it does not answer. */
export async function statusOfEncoder(url: string, token: string, timeoutMs = ANSWER_MS) {
  const headers = { authorization: `Bearer ${token}` };
  try {
    const response = await fetch(`${url}/status`, { headers, signal: AbortSignal.timeout(timeoutMs) });
    return response.ok ? encoderStatusSchema.parse(await response.json()) : response.status;
  } catch {
    return null;
  }
}

/** Says whether an encoder can take this service's work. */
export async function describeEncoder(url: string, token: string, ffmpegVersion: string): Promise<string> {
  const status = await statusOfEncoder(url, token);
  if (status === null) return `${url} does not answer. It gets work once it does`;
  if (typeof status === "number") return `${url} refuses this KERF_ENCODER_TOKEN`;
  if (status.protocol !== PROTOCOL_VERSION) return `${url} runs another version of Kerf, and gets no work`;
  if (status.ffmpegVersion === ffmpegVersion) return `${url} is ready`;
  return `${url} has FFmpeg ${status.ffmpegVersion}, so it takes whole jobs, and shares none with this machine`;
}
