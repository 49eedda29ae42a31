#!/usr/bin/env bash
# Makes one archive of the package and its locked dependencies, for gateways with no internet.
# Usage: npm run bundle [-- FOLDER]
set -euo pipefail
destination=$(cd "${INIT_CWD:-.}" && realpath "${1:-.}")
cd "$(dirname "$0")/.."

# By Node's names. Only koffi differs between them.
processors=(x64 arm64 arm)

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
bundle=$stage/mcvideo-direct
mkdir -p "$destination" "$bundle" "$stage/install"

npm pack --loglevel=error --pack-destination "$stage" >/dev/null
tar -xzf "$stage"/*.tgz -C "$bundle" --strip-components=1

cp package.json package-lock.json "$stage/install"
for processor in "${processors[@]}"; do
  npm ci --prefix "$stage/install" --loglevel=error --omit=dev --include=optional --ignore-scripts \
    --no-bin-links --no-audit --no-fund --os=linux --cpu="$processor" >&2
  # npm passes over an optional package that it cannot fetch, and an old npm over --cpu.
  if [[ ! -d $stage/install/node_modules/@koromix/koffi-linux-$processor ]]; then
    echo "npm did not install koffi for $processor; it takes npm 10.2 or newer" >&2
    exit 1
  fi
  cp -a "$stage/install/node_modules" "$bundle"
done

archive=$destination/mcvideo-direct-$(node -p 'require("./package.json").version')-linux.tar.gz
# Dated 1970, so that tar does not warn on a gateway whose clock is not set.
tar -czf "$archive" -C "$stage" --sort=name --mtime=@0 --owner=0 --group=0 --numeric-owner \
  --mode=u+w,go-w,a+rX mcvideo-direct
echo "$archive"
