import { parentPort, workerData } from "node:worker_threads";
import { openDisk } from "./disk.ts";
import { serveStore } from "./server.ts";
import { openStore } from "./store.ts";

// The store has a thread of its own. Its buffers set off many garbage collections, and each would take far longer in
// the launcher's large heap. Unlike a process, a thread cannot outlive the launcher and its lock.

const { state, reserveBytes } = workerData;
const { binding } = await serveStore(await openStore(state, openDisk(state, reserveBytes)));
parentPort?.postMessage(binding);
