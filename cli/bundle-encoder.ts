import { bundleEncoder } from "./build/bundle.ts";

// The Dockerfile runs this script because its build stage lacks the Worker's code and workerd, which `kerf` loads.
console.log(await bundleEncoder(process.argv[2] ?? "container/dist"));
