import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { createInterface } from "node:readline";

export type Write = (position: number, bytes: Buffer) => Promise<void>;

/** Fixed replies to the FTP commands (RFC 959) that need no action. */
const REPLIES: Record<string, string> = {
  USER: "331 Go on",
  TYPE: "200 Binary",
  PWD: '257 "/"',
  CWD: "250 Done",
  FEAT: "211 None",
};

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/**
 * Receives one file from FFmpeg over FTP on loopback, and passes its bytes and their positions to `write`. A muxer must
 * seek back to finish its header, and FTP is the only network protocol in which FFmpeg can seek while writing. `ended`
 * settles when everything that FFmpeg sent has been written.
 */
export async function serveOutput(write: Write) {
  const password = randomUUID();
  const sockets = new Set<Socket>();
  const servers: Server[] = [];
  const serve = (onSocket: (socket: Socket) => void) => {
    const server = createServer({ noDelay: true }, (socket) => {
      sockets.add(socket.on("error", () => {}));
      onSocket(socket);
    });
    servers.push(server);
    return server;
  };
  let received: Promise<void> = Promise.resolve();

  async function receive(socket: Promise<Socket>, from: number): Promise<void> {
    let position = from;
    for await (const bytes of await socket) {
      await write(position, bytes);
      position += bytes.length;
    }
  }

  async function handleControlConnection(control: Socket): Promise<void> {
    let [isLoggedIn, position, data] = [false, 0, Promise.withResolvers<Socket>()];
    async function replyTo(verb: string, argument: string): Promise<string> {
      if (verb === "PASS") isLoggedIn = argument === password;
      if (verb !== "USER" && !isLoggedIn) return "530 Not allowed";
      switch (verb) {
        case "PASS":
          return "230 Welcome";
        case "EPSV":
          [position, data] = [0, Promise.withResolvers<Socket>()];
          return `229 Listening (|||${await listen(serve(data.resolve))}|)`;
        case "REST":
          position = Number(argument);
          return "350 Go on";
        case "STOR":
          received = received.then(() => receive(data.promise, position));
          received.catch(() => control.destroy());
          return "150 Go on";
        case "ABOR":
          await received;
          return "226 Done";
        default:
          return REPLIES[verb] ?? "550 No";
      }
    }
    control.write("220 Ready\r\n");
    for await (const line of createInterface({ input: control, crlfDelay: Infinity })) {
      const [verb = "", argument = ""] = line.split(" ");
      control.write(`${await replyTo(verb, argument)}\r\n`);
    }
  }

  const port = await listen(serve((socket) => void handleControlConnection(socket).catch(() => socket.destroy())));
  return {
    // To a network, FFmpeg would otherwise send each packet by itself.
    args: ["-flush_packets", "0", "-ftp-write-seekable", "1", `ftp://kerf:${password}@127.0.0.1:${port}/result`],
    ended: () => received,
    [Symbol.dispose]() {
      for (const server of servers) server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
