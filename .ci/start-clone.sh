#!/usr/bin/env bash
# Runs `npm start` in a copy of this repository that has nothing installed, as a new user would.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "$1" && cd "$1"
git -C "$root" ls-files -z | tar -C "$root" --null -T - -c | tar -x
export XDG_STATE_HOME="$PWD/state"

# With job control the service gets its own process group, so that stopping npm stops its children too.
set -m
npm start -- --port 0 --json >serve.log &
server=$!
trap 'kill -- "-$server"' EXIT
until grep -q api_key serve.log; do
  kill -0 "$server"
  sleep 0.2
done

# The command finds that service, and neither it nor a later start installs anything more.
touch node_modules/miniflare/kept
npx kerf files
test -z "$(node cli/install.js --to-run)"
test -e node_modules/miniflare/kept

node --input-type=module <<'JS'
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";

const { url } = JSON.parse(readFileSync("serve.log", "utf8").match(/.*"api_key".*/)[0]);
const asset = async (name) => (await fetch(`${url}/assets/${name}`)).text();
const chunks = await Promise.all((await asset("reference.js")).match(/chunk-\w+\.js/g).map(asset));
assert.ok(chunks.some((text) => text.includes("createApiReference")));
assert.deepEqual(["vitest", "typescript", "@scalar"].filter((name) => existsSync(`node_modules/${name}`)), []);
JS
installed_mb=$(du -sc --block-size=MB node_modules container/vendor | tail -1 | tr -dc 0-9)
test "$installed_mb" -le 1100
echo "npm start installed $installed_mb MB, with no test tools, and served the API reference."

# This is what `npm test` does first. It must leave alone what the running service uses.
node cli/install.js
test -e node_modules/miniflare/kept
test -e node_modules/.bin/vitest
cmp package-lock.json "$root/package-lock.json"
