import { storageOf } from "../../worker/platform/services.ts";

// Runs inside workerd. `around(call, run)` stands between the Worker and every call that it makes to D1, R2 or a
// Durable Object.

function interceptD1(db, around) {
  const wrap = (real, sql, params) => ({
    real,
    sql,
    params,
    bind: (...values) => wrap(real.bind(...values), sql, values),
    ...Object.fromEntries(
      ["run", "all", "raw", "first"].map((name) => [
        name,
        (...args) => around({ store: "D1", name, statements: [{ sql, params }] }, () => real[name](...args)),
      ]),
    ),
  });
  return {
    prepare: (sql) => wrap(db.prepare(sql), sql, []),
    batch: (statements) =>
      around({ store: "D1", name: "batch", statements }, () => db.batch(statements.map(({ real }) => real))),
  };
}

function interceptR2(bucket, around) {
  const methods = (target, names, key) =>
    Object.fromEntries(
      names.map((name) => [
        name,
        (...args) =>
          around({ store: "R2", name, key: key ?? args[0], args }, (changed = args) => target[name](...changed)),
      ]),
    );
  const upload = (real) => ({
    key: real.key,
    uploadId: real.uploadId,
    ...methods(real, ["uploadPart", "complete", "abort"], real.key),
  });
  const { createMultipartUpload, ...plain } = methods(bucket, [
    "head",
    "get",
    "put",
    "delete",
    "list",
    "createMultipartUpload",
  ]);
  return {
    ...plain,
    createMultipartUpload: async (...args) => upload(await createMultipartUpload(...args)),
    resumeMultipartUpload: (...args) => upload(bucket.resumeMultipartUpload(...args)),
  };
}

const OBJECTS = [
  "FILE_CHAIN",
  "ENCODER_POOL",
  "ENCODER",
  "METER",
  "COURIER",
  "CLEANER",
  "PUBLISH_QUEUE",
  "VIEW_COUNTER",
  "UPLOAD_SESSION",
];

const interceptObjects = (binding, namespace, around) => ({
  getByName(key, options) {
    const call =
      (name) =>
      (...args) =>
        around({ store: "DO", binding, name, key, args }, (changed = args) =>
          namespace.getByName(key, options)[name](...changed),
        );
    return new Proxy({}, { get: (_stub, name) => (name === "then" ? undefined : call(name)) });
  },
});

/** Returns a function that wraps an environment's bindings. The same environment always gets the same wrapper. */
export function intercepting(around) {
  const made = new WeakMap();
  return (env) => {
    if (!made.has(env))
      made.set(env, {
        ...env,
        DB: interceptD1(env.DB, around),
        // With this binding every byte goes through the bucket, as on Cloudflare, and no encoder opens a stored file.
        BUCKET: interceptR2(storageOf(env).bucket, around),
        ...Object.fromEntries(OBJECTS.map((name) => [name, interceptObjects(name, env[name], around)])),
      });
    return made.get(env);
  };
}

/** Extends a Durable Object class so that it receives `change(env)` as its environment. */
export const withBindings = (Base, change) =>
  class extends Base {
    constructor(ctx, env) {
      super(ctx, change(env));
    }
  };
