import { execFileSync } from "node:child_process";

/** The processes that are running, leaving out those that have ended and not been reaped. */
function processTable() {
  const lines = `${execFileSync("ps", ["-A", "-o", "pid=,ppid=,rss=,stat=,args="])}`.trim().split("\n");
  return lines
    .map((line) => /^\s*(\d+)\s+(\d+)\s+(\d+)\s+(\S+)\s+(.*)$/.exec(line))
    .filter((match) => match && !match[4].startsWith("Z"))
    .map(([, pid, parent, kilobytes, , command]) => ({
      pid: Number(pid),
      parent: Number(parent),
      bytes: kilobytes * 1024,
      command,
    }));
}

export function familyOf(pid, table = processTable()) {
  return [
    ...table.filter((entry) => entry.pid === pid),
    ...table.filter(({ parent }) => parent === pid).flatMap((child) => familyOf(child.pid, table)),
  ];
}

export const isRunning = (pid) => processTable().some((entry) => entry.pid === pid);
