type Fields = Record<string, unknown>;

/** JSON may hold Unicode's line separators as they are, but whatever reads the log may end the line there. */
const lineOf = (event: string, fields: Fields) =>
  JSON.stringify({ event, ...fields }).replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);

/** Logs one line of JSON, in the same format as the Worker's log. */
export const logEvent = (event: string, fields: Fields) => console.log(lineOf(event, fields));

export const logFault = (event: string, fields: Fields) => console.error(lineOf(event, fields));
