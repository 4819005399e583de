import { z } from "zod";

// The schemas of the API's answers are in this folder. They do no I/O, so the console takes its types from them.

export const timestamp = z.iso.datetime();
