import { z } from "zod";

// The schemas of the API's answers and larger requests are in this folder. They do no I/O, so the client takes its types
// from them.

export const timestamp = z.iso.datetime();
export const address = z.string().max(8192);
