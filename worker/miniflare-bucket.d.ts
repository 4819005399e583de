/** Miniflare's implementation of R2, which workerd loads beside local-bucket.ts. */
declare module "bucket.worker.js" {
  export class R2BucketObject {
    state: DurableObjectState;
    fetch(request: Request): Promise<Response>;
  }
}
