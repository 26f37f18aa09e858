#!/bin/sh
# Has a build of a release write the files that test_files.py opens. Run it as root, on a release's
# build only: record.sh BUILD FOLDER. It works in /opt/example, since the files hold paths.
set -eu
build=$(realpath "$1")
kept=$(realpath "$2")
source=$(realpath "$(dirname "$0")/shop.c")

mkdir /opt/example
trap 'rm -rf /opt/example' EXIT
cd /opt/example
mkdir -p bin lib/sle
cp "$build/ctl/sle-exec" "$build/ctl/slectl/slectl" "$build/daemon/sled" bin
cp "$build/shim/libsle.so" "$build/ctl/sle-report" "$build/ctl/sle-record" \
    "$build/policy/sle-orders" lib/sle
cp "$source" .
gcc -O2 -g -pthread shop.c -o shop
export PATH="$PWD/bin:$PATH" SLE_SOCKET="$PWD/socket" SLE_CACHE="$PWD/cache"

SLE_PROFILE_TRACING=100 sle-exec --no-daemon --profile "$kept/shop.prof" ./shop 20
slectl tune "$kept/shop.prof" >"$kept/policy/conf.d/60-tuned.conf"

: >sled.conf
sled --state-dir state --config sled.conf &
sled=$!
trap 'kill "$sled"; rm -rf /opt/example' EXIT
until slectl stat >/dev/null 2>&1; do sleep 0.1; done
sle-exec --mode stm ./shop 200
slectl blacklist add --site 'shop::Till::add(int, char)'
slectl blacklist add --site till.cc:88 --program till
slectl blacklist add --program '/opt/légacy 100%/*'
setpriv --reuid 65534 --regid 65534 --clear-groups slectl blacklist add --site libvendor.so+0x1a2b
slectl off
mkdir -p "$kept/state/store"
cp state/blacklist "$kept/state"
cp state/store/*.pic "$kept/state/store"
