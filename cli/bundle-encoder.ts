import { bundleEncoder } from "./bundle.ts";

// The image's build stage runs this. It has neither the Worker's code nor workerd, which the kerf command would load.
console.log(await bundleEncoder(process.argv[2] ?? "container/dist"));
