import * as fc from "fast-check";
import { expect, test } from "vitest";
import { addressRefusal } from "../../worker/network/address.ts";

// Pure: none of these addresses is ever called.
const verdicts = (url) => [false, true].map((allowPrivate) => addressRefusal(URL.parse(url), allowPrivate) === null);

test.each([
  "https://example.com/a",
  "http://cdn.example.com.:8080/",
  "http://8.8.8.8/",
  "http://172.32.0.1/",
  "http://[2606:4700::1]/",
  "https://localhost.example.com/",
])("%s is public", (url) => expect(verdicts(url)).toEqual([true, true]));

test.each([
  ...["localhost", "LOCALHOST.", "a.localhost", "nas", "nas.local", "db.internal", "printer.home.arpa"],
  ...[
    "127.0.0.1",
    "127.1",
    "2130706433",
    "0x7f.0.0.1",
    "0177.0.0.1",
    "①②⑦.0.0.1",
    "10.1.2.3",
    "172.16.0.1",
    "192.168.1.1",
    "100.64.0.1",
  ],
  ...["[::1]", "[::ffff:127.0.0.1]", "[::ffff:a00:1]", "[fc00::1]"],
])("%s is allowed only with private addresses", (host) => expect(verdicts(`http://${host}/`)).toEqual([false, true]));

test.each([
  ...[
    "169.254.169.254",
    "[::ffff:169.254.169.254]",
    "[fe80::1]",
    "metadata.google.internal",
    "[fd00:ec2::254]",
    "100.100.100.200",
  ].map((host) => `http://${host}/`),
  ...["0.0.0.0", "0", "[::]", "224.0.0.1", "255.255.255.255", "[64:ff9b::7f00:1]", "[2002:7f00:1::]"].map(
    (host) => `http://${host}/`,
  ),
  ...[
    "file:///etc/passwd",
    "ftp://example.com/a",
    "data:video/mp4,a",
    "/relative",
    "",
    "http://user:secret@example.com/",
    "http://example.com@127.0.0.1/",
  ],
])("%j is never allowed", (url) => expect(verdicts(url)).toEqual([false, false]));

test("every spelling of an IPv4 address gets the same verdict", async () => {
  const octets = fc.tuple(
    fc.constantFrom(0, 8, 10, 100, 127, 169, 172, 192, 203),
    fc.constantFrom(0, 16, 64, 168, 254),
    fc.nat(255),
    fc.nat(255),
  );
  await fc.assert(
    fc.asyncProperty(octets, (parts) => {
      const number = parts.reduce((sum, part) => sum * 256 + part);
      const spellings = [
        `${number}`,
        `0x${number.toString(16)}`,
        parts.map((part) => `0${part.toString(8)}`).join("."),
        `[::ffff:${parts.join(".")}]`,
        `${parts.join(".")}.`,
      ];
      for (const host of spellings)
        expect(verdicts(`http://${host}/`), host).toEqual(verdicts(`http://${parts.join(".")}/`));
    }),
    { seed: 7, numRuns: 300 },
  );
});
