import { z } from "zod";

// This folder holds the schemas of the API's responses and larger requests. It does no I/O, so the client can import
// its types from here.

export const timestamp = z.iso.datetime();
export const address = z.string().max(8192);

export const isoOrNull = (date: Date | null) => date?.toISOString() ?? null;
