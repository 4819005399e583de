/** Wraps a Node SQLite database in the interface of a Durable Object's storage. */
export function asObjectStorage(database) {
  const prepared = new Map();
  return {
    exec(query, ...values) {
      if (query.includes(";")) return database.exec(query);
      if (!prepared.has(query)) prepared.set(query, database.prepare(query));
      const rows = prepared.get(query).all(...values);
      return { toArray: () => rows, one: () => rows[0] };
    },
  };
}
