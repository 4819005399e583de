/** Logs one line of JSON, in the same format as the Worker's log. */
export const logEvent = (event: string, fields: Record<string, unknown>) =>
  console.log(JSON.stringify({ event, ...fields }));

export const logFault = (event: string, fields: Record<string, unknown>) =>
  console.error(JSON.stringify({ event, ...fields }));
