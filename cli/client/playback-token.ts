export type PlaybackTokenOptions = {
  /** The `playback_id` of the video that the token is for. */
  playbackId: string;
  /** How long the token lasts. Default 3600. Allow for the time that it takes to watch the video. */
  expiresInSeconds?: number;
  /** URL parameters that the viewer cannot change, such as `{ asset_end_time: 60 }`. */
  parameters?: Record<string, string | number | boolean>;
};

const ALGORITHM = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };

const base64Url = (bytes: Uint8Array) =>
  btoa(String.fromCharCode(...bytes))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");
const encodePart = (value: object) => base64Url(new TextEncoder().encode(JSON.stringify(value)));

async function importKey(pem: string) {
  try {
    // An environment variable often has "\n" in place of each line break.
    const text = atob(pem.replace(/-----[A-Z ]+-----|\\n|\s/g, ""));
    const bytes = Uint8Array.from(text, (character) => character.charCodeAt(0));
    return await crypto.subtle.importKey("pkcs8", bytes, ALGORITHM, false, ["sign"]);
  } catch (cause) {
    throw new TypeError("private_key is not the PEM text that Kerf returned when the key was created.", { cause });
  }
}

/** Signs a playback token with a signing key, and makes no request. Call it on your server: the key is a secret. */
export async function signPlaybackToken(
  key: { id: string; private_key: string },
  { playbackId, expiresInSeconds = 3600, parameters }: PlaybackTokenOptions,
): Promise<string> {
  const claims = { ...parameters, sub: playbackId, exp: Math.ceil(Date.now() / 1000 + expiresInSeconds) };
  const signed = `${encodePart({ alg: "RS256", typ: "JWT", kid: key.id })}.${encodePart(claims)}`;
  const signature = await crypto.subtle.sign(
    ALGORITHM,
    await importKey(key.private_key),
    new TextEncoder().encode(signed),
  );
  return `${signed}.${base64Url(new Uint8Array(signature))}`;
}
