import { send } from "./api.ts";

/** Reads the body, because workerd logs an exception for a read from R2 that is still open when the test ends. */
export async function download(url, init) {
  const response = await send(url, init);
  await response.bytes();
  return response;
}
