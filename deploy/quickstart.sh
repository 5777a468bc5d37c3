#!/usr/bin/env bash
# From a fresh clone to a solved problem: installs what is missing, builds, starts a server on a
# free port, streams a solve from it, and stops it.
#
#   deploy/quickstart.sh [PROBLEM.yaml]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
problem=$(realpath -- "${1:-$root/examples/free-flying-robot.yaml}")
cd "$root"

step() { printf '\n== %s\n' "$1"; }

step "Packages"
deploy/packages.sh build

step "Build (the first takes some minutes)"
[[ -f build/build.ninja ]] || cmake --preset release -DBOLZA_TESTS=OFF --log-level=WARNING
cmake --build build --target bolza bolza-server

step "Server"
# Settings that are meant for another server must not reach this one.
unset "${!BOLZA_@}"
scratch=$(mktemp -d)
build/bin/bolza-server --listen 127.0.0.1:0 --data "$scratch/data" --drain-time 1 \
  --address-file "$scratch/address" 2>"$scratch/log" &
server=$!
trap 'kill "$server" 2>/dev/null || true; wait "$server" || true; rm -rf "$scratch"' EXIT
for _ in {1..600}; do
  [[ ! -f $scratch/address ]] && kill -0 "$server" 2>/dev/null || break
  sleep 0.05
done
cat "$scratch/log"
[[ -f $scratch/address ]] || exit 1
address=$(sed -n 's/^grpc=//p' "$scratch/address")

step "bolza solve ${problem#"$root"/} --server $address"
build/bin/bolza solve "$problem" --server "$address"

step "Next"
cat <<'END'
The server is stopped. The programs are in build/bin:
  build/bin/bolza solve examples/glider.yaml --csv glider.csv    solve without a server
  build/bin/bolza-server --data ~/bolza-jobs                     run a server of your own
  build/bin/bolza --help
END
