#!/usr/bin/env bash
# Installs the package outside the checkout in each documented way, and uses what was installed.
# Usage: npm run test:install [-- tarball|git|bundle ...]. The git URL names HEAD: commit first.
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export TMPDIR=$work npm_config_audit=false npm_config_fund=false npm_config_loglevel=error

# Runs the commands in the folder $1.
use_commands() {
  cd "$(mktemp -d)"
  "$1/mcv" init team.yaml --team --interface lo
  "$1/mcv" provision team.yaml --out keys >/dev/null
  "$1/mcv" check keys/alice.yaml
  "$1/mcv-sim" run group-call | tail -n 1
  timeout 120 "$1/mcv-sim" demo --seconds 3 | grep 'identical to what was sent'
  local package
  package=$(dirname "$(realpath "$1/mcv")")/..
  ls "$package"/schemas/{peer,team,scenario}.schema.json >/dev/null
}

# Compiles and runs a strict TypeScript program in the project $1, checking our declarations too.
use_library() {
  cd "$1"
  cp "$checkout/scripts/consumer.ts" .
  "$checkout/node_modules/.bin/tsc" --strict --skipLibCheck false --module nodenext consumer.ts
  timeout 60 node consumer.js
}

install_and_use() {
  local project prefix
  project=$(mktemp -d) prefix=$(mktemp -d)
  cd "$project"
  echo '{ "type": "module" }' >package.json
  echo "== npm install $1"
  npm install "$1"
  use_commands "$project/node_modules/.bin"
  use_library "$project"
  echo "== npm install --global $1"
  npm install --global --prefix "$prefix" "$1"
  use_commands "$prefix/bin"
}

check_tarball() {
  (cd "$checkout" && npm pack --pack-destination "$work" >/dev/null)
  install_and_use "$work"/mcvideo-direct-*.tgz
}

check_git() {
  install_and_use "git+file://$checkout#$(git -C "$checkout" rev-parse HEAD)"
}

use_bundle() {
  ip link set lo up
  mkdir "$TMPDIR"/{opt,bin}
  tar -xzf "$1" -C "$TMPDIR/opt"
  for command in mcv mcv-sim; do
    ln -s "$TMPDIR/opt/mcvideo-direct/bin/$command.js" "$TMPDIR/bin/$command"
  done
  use_commands "$TMPDIR/bin"
  cd "$TMPDIR/opt/mcvideo-direct"
  node -e 'require("koffi").load(null)'
}

check_bundle() {
  local archive
  archive=$(bash "$checkout/scripts/bundle.sh" "$work")
  echo "== $archive, with no network"
  export -f use_bundle use_commands
  PATH=$PATH:/usr/sbin:/sbin unshare --user --map-root-user --net \
    bash -euo pipefail -c 'use_bundle "$0"' "$archive"
}

(($#)) || set -- tarball git bundle
for way in "$@"; do "check_$way"; done
echo "Installed and used: $*"
